/* A replayed Set-Cookie field goes into libcurl's jar as a Netscape line (RFC 6265 for the rules).
 */
#include "shim/handle/easy.h"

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
            cookie_domain_covers(cookie->domain, host));
}

void cookies_receive(struct span value, struct hop *hop, struct easy *easy)
{
    struct cookie cookie = {0};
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
