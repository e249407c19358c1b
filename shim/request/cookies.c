/* What libcurl's cookie jar holds for a request, read from its Netscape listing. */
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

struct span cookie_host(const struct hop *hop, struct span fields)
{
    struct span host = span_of(hop->request.url.host);
    fields_find(fields, SPAN("Host"), &host);
    if (!span_starts(host, SPAN("[")))
        return span_cut(&host, ':');
    host = span_skip(host, 1);
    return span_cut(&host, ']');
}

bool cookie_domain_covers(struct span domain, struct span host)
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

/* A line of the jar's listing. */
struct listed_cookie {
    struct span pair;       /* name, tab, value */
    struct span attributes; /* empty unless it is in doubt whether libcurl sends the cookie */
};

/* Errs towards yes, since a cookie too few in the key would give a wrong hit. */
static bool may_be_sent(struct listed_cookie *cookie, struct span line, struct span host,
                        const struct url *url, bool host_is_known)
{
    if (!line.ptr)
        return false;
    if (span_starts(line, SPAN("#HttpOnly_")))
        line = span_skip(line, strlen("#HttpOnly_"));
    struct span whole = line;
    struct span domain = without_dots(span_cut(&line, '\t'));
    bool takes_subdomains = span_equal(span_cut(&line, '\t'), SPAN("TRUE"));
    struct span path = span_cut(&line, '\t');
    bool secure = span_equal(span_cut(&line, '\t'), SPAN("TRUE"));
    struct span attributes = span_take(whole, whole.len - line.len);
    uint64_t expires = 0;
    span_to_u64(span_cut(&line, '\t'), &expires);

    path.len -= span_ends_nocase(path, SPAN("/"));
    bool covers_host = cookie_domain_covers(domain, without_dots(host));
    bool covers_path = span_starts(url->path, path);
    bool certain = host_is_known && covers_host &&
                   (takes_subdomains || span_equal_nocase(domain, host)) && covers_path &&
                   (url->path.len == path.len || url->path.ptr[path.len] == '/') &&
                   (url->https || !secure) && !url->trailing_dot;
    *cookie = (struct listed_cookie){line, certain ? (struct span){0} : attributes};
    return (!expires || expires >= (uint64_t)time(NULL)) &&
           (covers_host || !host_is_known || span_equal(domain, SPAN("unknown")) ||
            !is_ascii(domain)) &&
           (covers_path || !span_starts(path, SPAN("/")));
}

static int compare_cookies(const void *left, const void *right)
{
    const struct span *a = &((const struct listed_cookie *)left)->pair;
    const struct span *b = &((const struct listed_cookie *)right)->pair;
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

bool cookie_files_matter(const struct easy *easy, bool contents)
{
    struct stat status;
    for (struct span rest = buf_span(&easy->cookie_files); rest.len;) {
        struct span name = span_cut(&rest, '\0');
        if (span_equal(name, SPAN("-")) ||
            (name.len && stat(name.ptr, &status) == 0 &&
             ((contents && status.st_size) || S_ISFIFO(status.st_mode))))
            return true;
    }
    return false;
}

void cookies_load(struct easy *easy, struct buf *scratch)
{
    if (!easy->cookie_files.len)
        return;
    for (struct span rest = buf_span(&easy->cookie_files); rest.len;) {
        if (!can_be_listed(span_cut(&rest, '\0').ptr, scratch)) {
            make_jar_opaque(easy);
            return;
        }
    }
    easy->lib->easy_setopt(easy->real, CURLOPT_COOKIELIST, "RELOAD");
}

bool cookies_add_field(struct buf *out, const struct hop *hop, struct easy *easy)
{
    const struct libcurl *lib = easy->lib;
    bool shared = easy->share && easy->share->cookies;
    if (!easy->takes_cookies && !shared)
        return true;
    if (easy->jar_is_opaque || (shared && easy->share->jar_is_opaque))
        return false;
    struct curl_slist *jar = NULL;
    lib->easy_getinfo(easy->real, CURLINFO_COOKIELIST, &jar);
    if (!jar)
        return true;

    struct buf chosen = {0};
    struct listed_cookie cookie;
    struct span host = cookie_host(hop, buf_span(&hop->fields));
    for (const struct curl_slist *item = jar; item; item = item->next)
        if (may_be_sent(&cookie, span_of(item->data), host, &hop->request.url,
                        !easy->had_host_field))
            buf_add(&chosen, &cookie, sizeof cookie);
    struct listed_cookie *cookies = (void *)chosen.data;
    size_t count = chosen.len / sizeof *cookies;
    if (count)
        qsort(cookies, count, sizeof *cookies, compare_cookies);
    for (size_t i = 0; i < count; i++) {
        buf_add_str(out, i ? "; " : "Cookie: ");
        buf_add_span(out, span_cut(&cookies[i].pair, '\t'));
        buf_add_char(out, '=');
        buf_add_span(out, cookies[i].pair);
        buf_add_str(out, cookies[i].attributes.len ? "; $Scope=" : "");
        buf_add_span(out, cookies[i].attributes);
    }
    /* Whether a handle whose engine is off sends from a shared jar depends on the version. */
    if (count && !easy->takes_cookies)
        buf_addf(out, "; $Idle=%x", lib->version);
    buf_add_str(out, count ? "\r\n" : "");
    bool known = !chosen.failed && !out->failed;
    buf_free(&chosen);
    lib->slist_free_all(jar);
    return known;
}
