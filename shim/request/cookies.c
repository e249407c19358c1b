/* libcurl's cookie jar, read and written through its Netscape format (RFC 6265 for the rules). */
#include "policy/http/fields.h"
#include "shim/handle/easy.h"
#include "util/file.h"

#include <stdlib.h>

enum {
    COOKIE_FILE_LIMIT = 16 << 20
};

static bool names_domain(struct span cookie)
{
    for (span_cut(&cookie, ';'); cookie.len;) {
        struct span value = span_cut(&cookie, ';');
        if (span_equal_nocase(span_trim(span_cut(&value, '=')), SPAN("Domain")))
            return span_trim(value).len > 0;
    }
    return false;
}

/* libcurl matches cookies against a Host field of the program's. */
static struct span cookie_host(const struct hop *hop, struct span fields)
{
    struct span host = span_of(hop->request.url.host);
    fields_find(fields, SPAN("Host"), &host);
    if (!span_starts(host, SPAN("[")))
        return span_cut(&host, ':');
    host = span_skip(host, 1);
    return span_cut(&host, ']');
}

static bool domain_covers(struct span domain, struct span host)
{
    return span_ends_nocase(host, domain) &&
           (host.len == domain.len || host.ptr[host.len - domain.len - 1] == '.');
}

static bool is_ascii(struct span text)
{
    for (size_t i = 0; i < text.len; i++)
        if ((unsigned char)text.ptr[i] > 127)
            return false;
    return true;
}

static struct span without_dots(struct span domain)
{
    domain = span_skip(domain, span_starts(domain, SPAN(".")));
    domain.len -= span_ends_nocase(domain, SPAN("."));
    return domain;
}

/* Errs towards yes: a cookie too many in the key costs a miss, one too few a wrong hit. */
static bool may_be_sent(struct span *line, struct span host, struct span request_path)
{
    if (span_starts(*line, SPAN("#HttpOnly_")))
        *line = span_skip(*line, strlen("#HttpOnly_"));
    struct span domain = without_dots(span_cut(line, '\t'));
    span_cut(line, '\t');
    struct span path = span_cut(line, '\t');
    span_cut(line, '\t');
    uint64_t expires = 0;
    span_to_u64(span_cut(line, '\t'), &expires);

    path.len -= span_ends_nocase(path, SPAN("/"));
    return (!expires || expires >= (uint64_t)time(NULL)) &&
           (span_equal(domain, SPAN("unknown")) || !is_ascii(domain) ||
            domain_covers(domain, without_dots(host))) &&
           (!span_starts(path, SPAN("/")) || span_starts(request_path, path));
}

static int compare_cookies(const void *left, const void *right)
{
    const struct span *a = left, *b = right;
    int order = memcmp(a->ptr, b->ptr, a->len < b->len ? a->len : b->len);
    return order ? order : (a->len > b->len) - (a->len < b->len);
}

/* libcurl sends a cookie that was given without a domain, but leaves it out of the jar's listing.
 */
static bool has_unlisted_cookie(struct span lines)
{
    while (lines.len) {
        struct span line = span_cut_line(&lines);
        if (span_starts_nocase(line, SPAN("Set-Cookie:")) && !names_domain(line))
            return true;
    }
    return false;
}

static void make_jar_opaque(struct easy *easy)
{
    easy->jar_is_opaque = true;
    if (easy->share && easy->share->cookies)
        easy->share->jar_is_opaque = true;
}

static bool names_file(const struct buf *names, const char *name)
{
    for (struct span rest = buf_span(names); rest.len;)
        if (span_equal(span_cut(&rest, '\0'), span_of(name)))
            return true;
    return false;
}

void cookies_note_option(struct easy *easy, enum option option, const char *value)
{
    struct span text = span_of(value);
    if (option == OPT_COOKIEJAR) {
        easy->takes_cookies = true;
    } else if (option == OPT_COOKIEFILE) {
        if (!value)
            buf_reset(&easy->cookie_files);
        else if (!names_file(&easy->cookie_files, value))
            buf_add(&easy->cookie_files, value, text.len + 1);
        easy->options.incomplete |= easy->cookie_files.failed;
    } else if (span_contains_nocase(text, SPAN("\t")) || span_contains_nocase(text, SPAN("="))) {
        /* A cookie, not a command such as FLUSH. It starts the engine only if it makes the jar. */
        easy->takes_cookies |= !(easy->share && easy->share->cookies);
        if (has_unlisted_cookie(text))
            make_jar_opaque(easy);
    }
}

static bool can_be_listed(const char *name, struct buf *scratch)
{
    struct stat status;
    if (strcmp(name, "-") == 0)
        return false;
    if (!name[0] || stat(name, &status) != 0 || S_ISCHR(status.st_mode))
        return true;
    buf_reset(scratch);
    return S_ISREG(status.st_mode) && file_read(name, COOKIE_FILE_LIMIT, scratch) &&
           !has_unlisted_cookie(buf_span(scratch));
}

/* libcurl reads cookie files when a transfer starts, not when they are named. */
static void load_files(struct easy *easy, struct buf *scratch)
{
    for (struct span rest = buf_span(&easy->cookie_files); rest.len;) {
        if (!can_be_listed(span_cut(&rest, '\0').ptr, scratch)) {
            make_jar_opaque(easy);
            return;
        }
    }
    easy->lib->easy_setopt(easy->real, CURLOPT_COOKIELIST, "RELOAD");
}

bool cookies_add_field(struct hop *hop, struct easy *easy)
{
    const struct libcurl *lib = easy->lib;
    bool shared = easy->share && easy->share->cookies;
    hop->has_jar_cookies = false;
    if (!easy->takes_cookies && !shared)
        return true;
    if (easy->cookie_files.len && !hop->detour.redirects)
        load_files(easy, &hop->scratch);
    if (easy->jar_is_opaque || (shared && easy->share->jar_is_opaque))
        return false;
    struct curl_slist *jar = NULL;
    lib->easy_getinfo(easy->real, CURLINFO_COOKIELIST, &jar);
    if (!jar)
        return true;

    struct buf *fields = &hop->fields;
    struct buf chosen = {0};
    struct span host = cookie_host(hop, buf_span(fields));
    for (const struct curl_slist *item = jar; item; item = item->next) {
        struct span name_and_value = span_of(item->data);
        if (may_be_sent(&name_and_value, host, hop->request.url.path))
            buf_add(&chosen, &name_and_value, sizeof name_and_value);
    }
    struct span *cookies = (void *)chosen.data;
    size_t count = chosen.len / sizeof *cookies;
    if (count)
        qsort(cookies, count, sizeof *cookies, compare_cookies);
    for (size_t i = 0; i < count; i++) {
        buf_add_str(fields, i ? "; " : "Cookie: ");
        buf_add_span(fields, span_cut(&cookies[i], '\t'));
        buf_add_char(fields, '=');
        buf_add_span(fields, cookies[i]);
    }
    buf_add_str(fields, count ? "\r\n" : "");
    fields->failed |= chosen.failed;
    buf_free(&chosen);
    lib->slist_free_all(jar);
    hop->has_jar_cookies = count > 0;
    /* Whether a shared jar is used by a handle whose engine is off depends on the version. */
    if (count && !easy->takes_cookies)
        buf_addf(&hop->login, "engine off in %x", lib->version);
    return true;
}

struct cookie {
    struct span name;
    struct span value;
    struct span domain;
    struct span path;
    struct span expires;
    struct span max_age;
    bool secure;
    bool http_only;
};

static struct span unquote(struct span text)
{
    text = span_skip(text, span_starts(text, SPAN("\"")));
    text.len -= span_ends_nocase(text, SPAN("\""));
    return text;
}

static bool parse_cookie(struct cookie *cookie, struct span text)
{
    struct span pair = span_cut(&text, ';');
    if (!pair.len || !memchr(pair.ptr, '=', pair.len))
        return false;
    *cookie = (struct cookie){.name = span_trim(span_cut(&pair, '='))};
    cookie->value = span_trim(pair);
    while (text.len) {
        struct span value = span_cut(&text, ';');
        struct span name = span_trim(span_cut(&value, '='));
        value = span_trim(value);
        if (span_equal_nocase(name, SPAN("Domain")))
            cookie->domain = span_skip(value, span_starts(value, SPAN(".")));
        else if (span_equal_nocase(name, SPAN("Path")))
            cookie->path = value;
        else if (span_equal_nocase(name, SPAN("Expires")))
            cookie->expires = value;
        else if (span_equal_nocase(name, SPAN("Max-Age")))
            cookie->max_age = unquote(value);
        cookie->secure |= span_equal_nocase(name, SPAN("Secure"));
        cookie->http_only |= span_equal_nocase(name, SPAN("HttpOnly"));
    }
    return cookie->name.len && !span_contains_nocase(cookie->name, SPAN("\t")) &&
           !span_contains_nocase(cookie->value, SPAN("\t"));
}

/* 0 for a session cookie, 1 for one that is being deleted. */
static uint64_t expiry_of(const struct cookie *cookie, const struct libcurl *lib,
                          struct buf *scratch)
{
    uint64_t seconds = 0;
    if (cookie->max_age.len) {
        if (!span_to_u64(cookie->max_age, &seconds))
            return ascii_digit(cookie->max_age.ptr[0]) ? INT64_MAX : 1;
        return !seconds ? 1 : seconds > INT64_MAX / 2 ? INT64_MAX : seconds + (uint64_t)time(NULL);
    }
    buf_set(scratch, cookie->expires);
    time_t date = cookie->expires.len ? lib->getdate(buf_str(scratch), NULL) : -1;
    return date < 0 ? 0 : date ? (uint64_t)date : 1;
}

static bool is_address(struct span host)
{
    for (size_t i = 0; i < host.len; i++)
        if (!ascii_digit(host.ptr[i]) && host.ptr[i] != '.')
            return span_contains_nocase(host, SPAN(":"));
    return true;
}

static bool may_be_set(const struct cookie *cookie, struct span host, bool https)
{
    bool is_local = span_equal_nocase(host, SPAN("localhost")) ||
                    span_equal(host, SPAN("127.0.0.1")) || span_equal(host, SPAN("::1"));
    if (cookie->secure && !https && !is_local)
        return false;
    return !cookie->domain.len || span_equal_nocase(cookie->domain, host) ||
           (!is_address(host) && span_contains_nocase(cookie->domain, SPAN(".")) &&
            domain_covers(cookie->domain, host));
}

void cookies_receive(struct span value, struct hop *hop, struct easy *easy)
{
    struct cookie cookie;
    struct span host = cookie_host(hop, hop->request.fields);
    if (!easy->takes_cookies || !parse_cookie(&cookie, value) ||
        !may_be_set(&cookie, host, hop->request.url.https))
        return;
    if (!cookie.path.len)
        for (cookie.path = hop->request.url.path; !span_ends_nocase(cookie.path, SPAN("/"));)
            cookie.path.len--;

    /* A Set-Cookie line would do, but given that way libcurl cannot tie a cookie to one host. */
    struct buf *line = &hop->scratch;
    uint64_t expires = expiry_of(&cookie, easy->lib, line);
    buf_set(line, cookie.http_only ? SPAN("#HttpOnly_") : SPAN(""));
    buf_add_span(line, cookie.domain.len ? cookie.domain : host);
    buf_add_str(line, cookie.domain.len && !is_address(host) ? "\tTRUE\t" : "\tFALSE\t");
    buf_add_span(line, cookie.path);
    buf_add_str(line, cookie.secure ? "\tTRUE\t" : "\tFALSE\t");
    buf_add_u64(line, expires);
    buf_add_char(line, '\t');
    buf_add_span(line, cookie.name);
    buf_add_char(line, '\t');
    buf_add_span(line, cookie.value);
    if (!line->failed)
        easy->lib->easy_setopt(easy->real, CURLOPT_COOKIELIST, line->data);
}
