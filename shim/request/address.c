/* URLs as libcurl reads them. Any that is not plainly spelled goes through libcurl's own parser. */
#include "shim/handle/easy.h"

static bool is_plain_ipv4(struct span host)
{
    for (int parts = 0; parts < 4; parts++) {
        bool is_last = !memchr(host.ptr, '.', host.len);
        struct span part = span_cut(&host, '.');
        uint64_t value = 0;
        if (is_last != (parts == 3) || !span_to_u64(part, &value) || value > 255 ||
            (part.len > 1 && part.ptr[0] == '0'))
            return false;
    }
    return true;
}

/* Whether libcurl would leave the URL exactly as it is. */
static bool is_plain(const char *url)
{
    const char *host = strncmp(url, "http://", 7) == 0    ? url + 7
                       : strncmp(url, "https://", 8) == 0 ? url + 8
                                                          : NULL;
    if (!host)
        return false;
    const char *next = host;
    while ((*next >= 'a' && *next <= 'z') || ascii_digit(*next) || *next == '.' || *next == '-')
        next++;
    if (next == host ||
        (ascii_digit(*host) && !is_plain_ipv4((struct span){host, (size_t)(next - host)})))
        return false;
    if (next[0] == ':' && next[1] > '0' && next[1] <= '9')
        for (next++; ascii_digit(*next);)
            next++;
    if (*next != '/')
        return false;
    for (; *next; next++)
        if (*next <= ' ' || *next > '~' || *next == '#' || (next[0] == '/' && next[1] == '.'))
            return false;
    return next[-1] != '?';
}

static CURLUcode add_part(struct buf *out, const struct libcurl *lib, CURLU *url, CURLUPart part)
{
    char *text = NULL;
    CURLUcode code = lib->url_get(url, part, &text, 0);
    if (code == CURLUE_OK)
        buf_add_str(out, text);
    lib->free(text);
    return code;
}

/* NULL unless `code` is CURLUE_OK. */
static CURLU *parse(const struct libcurl *lib, const char *text, unsigned flags, CURLUcode *code)
{
    CURLU *url = lib->url ? lib->url() : NULL;
    *code = url ? lib->url_set(url, CURLUPART_URL, text, flags | CURLU_NON_SUPPORT_SCHEME)
                : CURLUE_OUT_OF_MEMORY;
    if (url && *code != CURLUE_OK) {
        lib->url_cleanup(url);
        return NULL;
    }
    return url;
}

static unsigned path_flags(const struct options *options)
{
    return option_is_set(options, OPT_PATH_AS_IS) ? CURLU_PATH_AS_IS : 0;
}

static bool names_scheme(const char *url)
{
    size_t length = strcspn(url, ":/?#@");
    return length && url[length] == ':' && url[length + 1] == '/';
}

static bool read_first_url(struct hop *hop, const struct easy *easy)
{
    const struct options *options = &easy->options;
    const char *text = option_pointer(options, OPT_URL);
    buf_reset(&hop->url);
    if (option_is_set(options, OPT_CURLU))
        return add_part(&hop->url, easy->lib, option_pointer(options, OPT_CURLU), CURLUPART_URL) ==
               CURLUE_OK;
    if (!text || is_plain(text)) {
        buf_add_str(&hop->url, text);
        hop->is_plain = text && !option_is_set(options, OPT_PORT);
        return text != NULL;
    }

    buf_reset(&hop->scratch);
    if (option_is_set(options, OPT_DEFAULT_PROTOCOL) && !names_scheme(text))
        buf_addf(&hop->scratch, "%s://", (char *)option_pointer(options, OPT_DEFAULT_PROTOCOL));
    buf_add_str(&hop->scratch, text);
    CURLUcode code;
    CURLU *url =
        parse(easy->lib, buf_str(&hop->scratch), CURLU_GUESS_SCHEME | path_flags(options), &code);
    if (url) {
        code = add_part(&hop->url, easy->lib, url, CURLUPART_URL);
        easy->lib->url_cleanup(url);
    }
    return code == CURLUE_OK;
}

static bool list_allows(const struct options *options, enum option bits, enum option names,
                        struct span scheme)
{
    /* In the order of the CURLPROTO_* bits. */
    static const char schemes[] = "http,https,ftp,ftps,scp,sftp,telnet,ldap,ldaps,dict,file,tftp,"
                                  "imap,imaps,pop3,pop3s,smtp,smtps,rtsp,rtmp,rtmpt,rtmpe,rtmpte,"
                                  "rtmps,rtmpts,gopher,smb,smbs,mqtt,gophers";
    bool by_name = option_is_set(options, names);
    unsigned long mask = (unsigned long)option_long(options, bits);
    struct span list = by_name ? option_text(options, names) : SPAN("");
    if (by_name ? span_equal_nocase(list, SPAN("all")) : mask == (unsigned long)CURLPROTO_ALL)
        return true;
    if (!by_name)
        list = span_of(schemes);
    for (; list.len; mask >>= 1)
        if (span_equal_nocase(span_cut(&list, ','), scheme))
            return by_name || (mask & 1);
    return false;
}

static bool is_allowed(const struct hop *hop, const struct options *options, struct span scheme)
{
    return list_allows(options, OPT_PROTOCOLS, OPT_PROTOCOLS_STR, scheme) &&
           (!hop->detour.redirects ||
            list_allows(options, OPT_REDIR_PROTOCOLS, OPT_REDIR_PROTOCOLS_STR, scheme));
}

/* What libcurl would do had it seen the hit that carried Strict-Transport-Security. */
static void upgrade_if_secure(struct hop *hop, struct easy *easy)
{
    struct sites *sites = easy_hsts_cache(easy);
    if (!sites || !sites_is_secure(sites, hop->request.url.host))
        return;
    buf_set(&hop->scratch, span_skip(buf_span(&hop->url), strlen("http")));
    buf_set(&hop->url, SPAN("https"));
    buf_add_span(&hop->url, buf_span(&hop->scratch));
    hop->rewritten = true;
    hop->is_plain = false;
    hop->is_http = url_parse(&hop->request.url, buf_span(&hop->url));
}

static bool repeats_last(const struct hop *hop, struct easy *easy)
{
    const struct options *options = &easy->options;
    const struct sites *secure = easy_hsts_cache(easy);
    return hop->is_plain && hop->is_http && !hop->rewritten && !option_is_set(options, OPT_CURLU) &&
           !option_is_set(options, OPT_PORT) && !(secure && secure->has_secure_hosts) &&
           span_equal(buf_span(&hop->url), option_text(options, OPT_URL));
}

static enum reason parse_anew(struct hop *hop, struct easy *easy)
{
    struct url *url = &hop->request.url;
    hop->is_http = hop->is_plain = false;
    buf_reset(&hop->printed);
    if (!hop->rewritten && !read_first_url(hop, easy))
        return REASON_BAD_URL;
    if (hop->url.failed)
        return REASON_NO_MEMORY;
    hop->is_http = url_parse(url, buf_span(&hop->url));
    if (hop->is_http && !url->https)
        upgrade_if_secure(hop, easy);
    return REASON_OK;
}

enum reason hop_read_address(struct hop *hop, struct easy *easy)
{
    const struct options *options = &easy->options;
    struct url *url = &hop->request.url;
    hop->forbidden = false;
    hop->repeats = repeats_last(hop, easy);
    enum reason reason = hop->repeats ? REASON_OK : parse_anew(hop, easy);
    if (reason)
        return reason;

    struct span rest = buf_span(&hop->url);
    struct span scheme = span_cut(&rest, ':');
    hop->forbidden = !is_allowed(hop, options, scheme);
    if (!hop->is_http)
        return span_starts(scheme, SPAN("http")) ? REASON_BAD_URL : REASON_PROTOCOL;
    if (option_is_set(options, OPT_PORT) && !hop->detour.redirects)
        url->port = (uint16_t)option_long(options, OPT_PORT);
    return hop->forbidden ? REASON_PROTOCOL : REASON_OK;
}

CURLUcode address_resolve(struct buf *out, const struct easy *easy, const char *base,
                          const char *location, bool followed, bool with_login)
{
    const struct libcurl *lib = easy->lib;
    unsigned flags = CURLU_ALLOW_SPACE | path_flags(&easy->options);
    CURLUcode code;
    CURLU *url = parse(lib, base, flags, &code);
    if (!url)
        return code;
    if (with_login && option_is_set(&easy->options, OPT_USERNAME))
        lib->url_set(url, CURLUPART_USER, option_pointer(&easy->options, OPT_USERNAME),
                     CURLU_URLENCODE);
    if (with_login && option_is_set(&easy->options, OPT_PASSWORD))
        lib->url_set(url, CURLUPART_PASSWORD, option_pointer(&easy->options, OPT_PASSWORD),
                     CURLU_URLENCODE);
    code = lib->url_set(url, CURLUPART_URL, location,
                        followed ? flags | CURLU_URLENCODE : CURLU_NON_SUPPORT_SCHEME);
    if (code == CURLUE_OK)
        code = add_part(out, lib, url, CURLUPART_URL);
    lib->url_cleanup(url);
    return code;
}

void address_add_bare(struct buf *out, const struct hop *hop, const struct libcurl *lib)
{
    CURLUcode code;
    CURLU *url = parse(lib, buf_str(&hop->url), 0, &code);
    if (!url)
        return;
    lib->url_set(url, CURLUPART_FRAGMENT, NULL, 0);
    lib->url_set(url, CURLUPART_USER, NULL, 0);
    lib->url_set(url, CURLUPART_PASSWORD, NULL, 0);
    add_part(out, lib, url, CURLUPART_URL);
    lib->url_cleanup(url);
}

void address_add_origin(struct buf *out, const char *text, const struct libcurl *lib,
                        struct span *host)
{
    CURLUcode code;
    CURLU *url = parse(lib, text, 0, &code);
    if (!url)
        return;
    add_part(out, lib, url, CURLUPART_SCHEME);
    buf_add_str(out, "://");
    size_t start = out->len;
    add_part(out, lib, url, CURLUPART_HOST);
    size_t end = out->len;
    buf_add_char(out, ':');
    if (add_part(out, lib, url, CURLUPART_PORT) != CURLUE_OK)
        buf_set_len(out, end);
    lib->url_cleanup(url);
    *host = span_skip(span_take(buf_span(out), end), start);
}
