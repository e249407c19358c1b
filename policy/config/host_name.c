#include "policy/config/host_name.h"

struct host_name host_name_split(struct span name)
{
    struct host_name parts = {.wildcard = span_starts(name, SPAN("*."))};
    parts.host = span_skip(name, parts.wildcard ? 2 : 0);
    const char *colon = parts.host.len ? memrchr(parts.host.ptr, ':', parts.host.len) : NULL;
    if (colon && !span_ends_nocase(name, SPAN("]"))) {
        size_t length = (size_t)(colon - parts.host.ptr);
        parts.port = span_skip(parts.host, length + 1);
        parts.host.len = length;
    }
    return parts;
}

static const char *advice_for(struct span name)
{
    if (span_equal(name, SPAN("*")))
        return "; for every host, set default: CACHE under controller";
    if (span_contains_nocase(name, SPAN("/")))
        return "; leave out the scheme and the path";
    if (span_contains_nocase(name, SPAN("*")) || span_starts(name, SPAN(".")))
        return "; a wildcard is written \"*.example.org\"";
    if (span_contains_nocase(name, SPAN(":")))
        return "; write example.org:8080, or \"[::1]:8080\"";
    return "";
}

bool host_name_normalise(struct loader *loader, struct span *name, struct source source)
{
    char host[HOST_SIZE];
    uint64_t port = 0;
    struct host_name parts = host_name_split(span_trim(*name));
    if (!host_normalise(host, parts.host) || host[0] == '.' || (parts.wildcard && host[0] == '[') ||
        (parts.port.len && (!span_to_u64(parts.port, &port) || port == 0 || port > UINT16_MAX)))
        return refuse(loader, source, "%s is not a host name%s", quoted(loader, *name),
                      advice_for(*name));

    struct buf *normal = &loader->text;
    buf_set(normal, parts.wildcard ? SPAN("*.") : SPAN(""));
    buf_add_str(normal, host);
    if (port) {
        buf_add_char(normal, ':');
        buf_add_u64(normal, port);
    }
    if (!span_equal(*name, buf_span(normal)))
        *name = span_of(arena_copy(loader->kept, buf_span(normal)));
    return name->ptr && !normal->failed;
}
