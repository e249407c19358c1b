#include "policy/url.h"

#include <arpa/inet.h>
#include <idn2.h>

/* ---- Hosts ---- */

enum {
    LONGEST_UNICODE_HOST = 1024
};

/* Bytes that are not ASCII pass: they stand in a name that IDNA refused. */
static bool is_name_byte(char lower)
{
    return (lower >= 'a' && lower <= 'z') || ascii_digit(lower) || lower == '.' || lower == '-' ||
           lower == '_' || lower == '~' || (lower & 0x80);
}

static bool copy_name(char host[HOST_SIZE], struct span name, bool *trailing_dot)
{
    *trailing_dot = name.len && name.ptr[name.len - 1] == '.';
    size_t length = name.len - *trailing_dot;
    if (length == 0 || length >= HOST_SIZE || name.ptr[length - 1] == '.')
        return false;
    for (size_t i = 0; i < length; i++) {
        char lower = ascii_lower(name.ptr[i]);
        if (!is_name_byte(lower))
            return false;
        host[i] = lower;
    }
    host[length] = '\0';
    return true;
}

static bool copy_unicode_name(char host[HOST_SIZE], struct span name, bool *trailing_dot)
{
    uint8_t terminated[LONGEST_UNICODE_HOST];
    if (name.len >= sizeof terminated || memchr(name.ptr, '\0', name.len))
        return false;
    memcpy(terminated, name.ptr, name.len);
    terminated[name.len] = '\0';

    /* The same two attempts as libcurl makes, so that we name the host that it reaches. */
    uint8_t *punycode = NULL;
    int result = idn2_lookup_u8(terminated, &punycode, IDN2_NFC_INPUT | IDN2_NONTRANSITIONAL);
    if (result != IDN2_OK && result != IDN2_MALLOC)
        result = idn2_lookup_u8(terminated, &punycode, IDN2_NFC_INPUT | IDN2_TRANSITIONAL);
    if (result != IDN2_OK)
        return result != IDN2_MALLOC && copy_name(host, name, trailing_dot);
    bool copied = copy_name(host, span_of((const char *)punycode), trailing_dot);
    idn2_free(punycode);
    return copied;
}

static bool parse_ipv6(struct span bracketed, struct in6_addr *address)
{
    char text[INET6_ADDRSTRLEN];
    if (bracketed.len < 2 || bracketed.len - 2 >= sizeof text ||
        bracketed.ptr[bracketed.len - 1] != ']' || memchr(bracketed.ptr, '\0', bracketed.len))
        return false;
    memcpy(text, bracketed.ptr + 1, bracketed.len - 2);
    text[bracketed.len - 2] = '\0';
    return inet_pton(AF_INET6, text, address) == 1;
}

static bool copy_ipv6(char host[HOST_SIZE], struct span bracketed)
{
    struct in6_addr address;
    if (!parse_ipv6(bracketed, &address))
        return false;
    for (size_t i = 0; i < bracketed.len; i++)
        host[i] = ascii_lower(bracketed.ptr[i]);
    host[bracketed.len] = '\0';
    return true;
}

static bool copy_host(char host[HOST_SIZE], struct span name, bool *trailing_dot)
{
    if (span_starts(name, SPAN("[")))
        return copy_ipv6(host, name);
    for (size_t i = 0; i < name.len; i++)
        if (name.ptr[i] & 0x80)
            return copy_unicode_name(host, name, trailing_dot);
    return copy_name(host, name, trailing_dot);
}

bool host_normalise(char host[HOST_SIZE], struct span name)
{
    bool trailing_dot;
    return copy_host(host, name, &trailing_dot);
}

static enum reach reach_of_ipv4(uint32_t address)
{
    if (address >> 24 == IN_LOOPBACKNET || address == INADDR_ANY)
        return REACH_MACHINE;
    return address >> 16 == (169 << 8 | 254) ? REACH_LINK : REACH_BEYOND;
}

static enum reach reach_of_ipv6(const struct in6_addr *address)
{
    /* Amazon's services for an instance, metadata among them, are in fd00:ec2::/32. */
    static const uint8_t instance_services[] = {0xfd, 0x00, 0x0e, 0xc2};
    if (IN6_IS_ADDR_V4MAPPED(address))
        return reach_of_ipv4(ntohl(address->s6_addr32[3]));
    if (IN6_IS_ADDR_LOOPBACK(address) || IN6_IS_ADDR_UNSPECIFIED(address))
        return REACH_MACHINE;
    return IN6_IS_ADDR_LINKLOCAL(address) ||
                   memcmp(address, instance_services, sizeof instance_services) == 0
               ? REACH_LINK
               : REACH_BEYOND;
}

enum reach address_reach(struct span address)
{
    char text[INET6_ADDRSTRLEN] = "";
    struct in_addr v4;
    struct in6_addr v6;
    if (address.len > 2 && address.ptr[0] == '[')
        address = (struct span){address.ptr + 1, address.len - 2};
    if (!address.len || address.len >= sizeof text)
        return REACH_BEYOND;
    memcpy(text, address.ptr, address.len);
    if (inet_pton(AF_INET6, text, &v6) == 1)
        return reach_of_ipv6(&v6);
    return inet_aton(text, &v4) ? reach_of_ipv4(ntohl(v4.s_addr)) : REACH_BEYOND;
}

bool url_is_local(const struct url *url)
{
    struct span host = span_of(url->host);
    return address_reach(host) != REACH_BEYOND || span_equal(host, SPAN("localhost")) ||
           span_ends_nocase(host, SPAN(".localhost"));
}

/* ---- Parsing ---- */

static uint16_t default_port(const struct url *url)
{
    return url->https ? 443 : 80;
}

static bool has_space_or_control(struct span text)
{
    bool found = false;
    for (size_t i = 0; i < text.len; i++)
        found |= (unsigned char)text.ptr[i] <= ' ' || text.ptr[i] == 0x7f;
    return found;
}

/* Takes the authority off the front of what follows "//". */
static struct span take_authority(struct span *text)
{
    size_t end = 0;
    while (end < text->len && text->ptr[end] != '/' && text->ptr[end] != '?' &&
           text->ptr[end] != '#')
        end++;
    struct span authority = span_take(*text, end);
    *text = span_skip(*text, end);
    return authority;
}

static bool parse_authority(struct url *url, struct span authority)
{
    url->has_userinfo = authority.len && memchr(authority.ptr, '@', authority.len);
    url->userinfo = url->has_userinfo ? span_cut(&authority, '@') : (struct span){0};

    size_t colon = authority.len;
    while (colon && ascii_digit(authority.ptr[colon - 1]))
        colon--;
    uint64_t port = default_port(url);
    if (colon && authority.ptr[colon - 1] == ':') {
        struct span digits = span_skip(authority, colon);
        if (digits.len && (!span_to_u64(digits, &port) || port == 0 || port > UINT16_MAX))
            return false;
        authority.len = colon - 1;
    }
    url->port = (uint16_t)port;
    url->trailing_dot = false;
    return copy_host(url->host, authority, &url->trailing_dot);
}

bool url_parse(struct url *url, struct span text)
{
    url->host[0] = '\0';
    url->https = span_starts_nocase(text, SPAN("https://"));
    if ((!url->https && !span_starts_nocase(text, SPAN("http://"))) || has_space_or_control(text))
        return false;
    text = span_skip(text, url->https ? strlen("https://") : strlen("http://"));
    if (!parse_authority(url, take_authority(&text))) {
        url->host[0] = '\0';
        return false;
    }

    struct span target = span_cut(&text, '#');
    url->query = target;
    url->path = span_cut(&url->query, '?');
    url->has_query = url->path.len < target.len;
    if (!url->path.len)
        url->path = SPAN("/");
    return true;
}

bool url_same_origin(const struct url *a, const struct url *b)
{
    return a->https == b->https && a->port == b->port && a->trailing_dot == b->trailing_dot &&
           strcmp(a->host, b->host) == 0;
}

/* ---- Writing ---- */

static void add_scheme(struct buf *out, const struct url *url)
{
    buf_add_span(out, url->https ? SPAN("https:") : SPAN("http:"));
}

static void add_host_and_port(struct buf *out, const struct url *url)
{
    buf_add_str(out, url->host);
    if (url->trailing_dot)
        buf_add_char(out, '.');
    if (url->port != default_port(url)) {
        buf_add_char(out, ':');
        buf_add_u64(out, url->port);
    }
}

void url_add_origin(struct buf *out, const struct url *url)
{
    add_scheme(out, url);
    buf_add_span(out, SPAN("//"));
    add_host_and_port(out, url);
}

/* A secret may also follow a ";", or the "?" of a URL given as a value; it hides all that is left.
 */
static void add_redacted_param(struct buf *out, struct span param)
{
    size_t name = 0;
    bool in_name = true;
    for (size_t i = 0; i < param.len; i++) {
        if (param.ptr[i] == ';' || param.ptr[i] == '?') {
            name = in_name ? name : i + 1;
            in_name = true;
        } else if (param.ptr[i] == '=' && in_name) {
            if (url_param_is_secret((struct span){param.ptr + name, i - name})) {
                buf_add(out, param.ptr, i + 1);
                buf_add_span(out, SPAN("REDACTED"));
                return;
            }
            in_name = false;
        }
    }
    buf_add_span(out, param);
}

void url_add_redacted(struct buf *out, const struct url *url)
{
    url_add_origin(out, url);
    buf_add_span(out, url->path);
    if (!url->has_query)
        return;
    buf_add_char(out, '?');
    for (struct span rest = url->query; rest.len;) {
        size_t before = rest.len;
        struct span param = span_cut(&rest, '&');
        add_redacted_param(out, param);
        if (param.len < before)
            buf_add_char(out, '&');
    }
}

/* ---- Resolving ---- */

/* RFC 3986 section 5.2.4, in place, for the absolute path that `out` holds from `start` on. */
static void remove_dot_segments(struct buf *out, size_t start)
{
    if (out->failed || out->len == start)
        return;
    struct span rest = span_skip(buf_span(out), start + 1);
    size_t end = start;
    for (bool last = false; !last;) {
        size_t before = rest.len;
        struct span segment = span_cut(&rest, '/');
        last = segment.len == before;
        bool up = span_equal(segment, SPAN(".."));
        while (up && end > start && out->data[--end] != '/')
            continue;
        if (up || span_equal(segment, SPAN("."))) {
            if (!last)
                continue;
            segment.len = 0;
        }
        out->data[end++] = '/';
        memmove(out->data + end, segment.ptr, segment.len);
        end += segment.len;
    }
    buf_set_len(out, end);
}

/* With its colon; zero for a relative reference. */
static size_t scheme_length(struct span reference)
{
    for (size_t i = 0; i < reference.len; i++) {
        char c = ascii_lower(reference.ptr[i]);
        if (i && c == ':')
            return i + 1;
        if (!(c >= 'a' && c <= 'z') && !(i && (ascii_digit(c) || c == '+' || c == '-' || c == '.')))
            break;
    }
    return 0;
}

static void add_base_origin(struct buf *out, const struct url *base)
{
    add_scheme(out, base);
    buf_add_span(out, SPAN("//"));
    if (base->has_userinfo) {
        buf_add_span(out, base->userinfo);
        buf_add_char(out, '@');
    }
    add_host_and_port(out, base);
}

bool url_resolve(struct buf *out, const struct url *base, struct span reference)
{
    size_t scheme = scheme_length(reference);
    struct span rest = span_skip(reference, scheme);
    bool has_authority = span_starts(rest, SPAN("//"));
    if (scheme && !has_authority) {
        buf_add_span(out, reference);
        return !out->failed;
    }
    if (has_authority) {
        if (!scheme)
            add_scheme(out, base);
        rest = span_skip(rest, 2);
        buf_add_span(out, span_take(reference, scheme + 2 + take_authority(&rest).len));
    } else {
        add_base_origin(out, base);
    }

    struct span tail = rest;
    struct span target = span_cut(&tail, '#');
    struct span path = span_cut(&target, '?');
    tail = span_skip(rest, path.len);

    size_t start = out->len;
    if (!has_authority && !path.len) {
        buf_add_span(out, base->path);
        if (base->has_query && !span_starts(tail, SPAN("?"))) {
            buf_add_char(out, '?');
            buf_add_span(out, base->query);
        }
    } else {
        if (path.len && path.ptr[0] != '/') {
            const char *slash = memrchr(base->path.ptr, '/', base->path.len);
            buf_add(out, base->path.ptr, (size_t)(slash - base->path.ptr) + 1);
        }
        buf_add_span(out, path);
        remove_dot_segments(out, start);
    }
    buf_add_span(out, tail);
    return !out->failed;
}
