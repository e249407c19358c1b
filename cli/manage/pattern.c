#include "cli/manage/pattern.h"

#include "policy/url.h"

static struct span without_scheme(struct span url)
{
    if (span_starts_nocase(url, SPAN("https://")))
        return span_skip(url, sizeof "https://" - 1);
    return span_starts_nocase(url, SPAN("http://")) ? span_skip(url, sizeof "http://" - 1) : url;
}

static struct span authority_of(struct span schemeless)
{
    return span_cut(&schemeless, '/');
}

static struct span without_port(struct span authority)
{
    size_t length = authority.len;
    while (length && ascii_digit(authority.ptr[length - 1]))
        length--;
    return length && authority.ptr[length - 1] == ':' ? span_take(authority, length - 1)
                                                      : authority;
}

static void add_lower_case(struct buf *out, struct span text)
{
    for (size_t i = 0; i < text.len; i++)
        buf_add_char(out, ascii_lower(text.ptr[i]));
}

static void add_normal_host(struct buf *out, struct span name)
{
    char host[HOST_SIZE];
    if (span_starts(name, SPAN("*."))) {
        buf_add_str(out, "*.");
        name = span_skip(name, 2);
    }
    if (name.len && !memchr(name.ptr, '*', name.len) && host_normalise(host, name))
        buf_add_str(out, host);
    else
        buf_add_span(out, name);
}

struct pattern pattern_make(const char *glob)
{
    struct pattern pattern = {.typed = span_of(glob ? glob : "*")};
    struct url url;
    if (url_parse(&url, pattern.typed) && !strchr(url.host, '*')) {
        url_add_redacted(&pattern.normal, &url);
        return pattern;
    }
    struct span rest = without_scheme(pattern.typed);
    struct span host = without_port(authority_of(rest));
    add_lower_case(&pattern.normal, span_take(pattern.typed, pattern.typed.len - rest.len));
    add_normal_host(&pattern.normal, host);
    buf_add_span(&pattern.normal, span_skip(rest, host.len));
    return pattern;
}

void pattern_free(struct pattern *pattern)
{
    buf_free(&pattern->normal);
}

bool pattern_matches(const struct pattern *pattern, struct span url)
{
    struct span rest = without_scheme(url), authority = authority_of(rest);
    const struct span names[] = {url, rest, authority, without_port(authority)};
    for (size_t i = 0; i < COUNT_OF(names); i++)
        if (glob_matches(pattern->typed, names[i]) ||
            (!pattern->normal.failed && glob_matches(buf_span(&pattern->normal), names[i])))
            return true;
    return false;
}
