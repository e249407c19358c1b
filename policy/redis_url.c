#include "policy/redis_url.h"

enum {
    DEFAULT_PORT = 6379
};

static void add_decoded(struct buf *out, struct span text)
{
    for (size_t i = 0; i < text.len; i++) {
        char byte = text.ptr[i];
        if (byte == '%' && text.len - i > 2 && hex_value(text.ptr[i + 1]) >= 0 &&
            hex_value(text.ptr[i + 2]) >= 0) {
            byte = (char)(hex_value(text.ptr[i + 1]) * 16 + hex_value(text.ptr[i + 2]));
            i += 2;
        }
        buf_add(out, &byte, 1);
    }
}

static bool set_host(struct redis_address *address, struct span host)
{
    if (host.len >= sizeof address->host)
        return false;
    if (host.len) {
        memcpy(address->host, host.ptr, host.len);
        address->host[host.len] = '\0';
    }
    return true;
}

/* A cluster writes an IPv6 address without brackets, but then always with a port. */
bool redis_address_parse(struct redis_address *address, struct span text)
{
    const char *colon = text.len ? memrchr(text.ptr, ':', text.len) : NULL;
    if (colon && text.ptr[text.len - 1] != ']') {
        size_t host_length = (size_t)(colon - text.ptr);
        uint64_t port;
        if (!span_to_u64(span_skip(text, host_length + 1), &port) || !port || port > UINT16_MAX)
            return false;
        address->port = (uint16_t)port;
        text.len = host_length;
    }
    if (text.len > 2 && text.ptr[0] == '[' && text.ptr[text.len - 1] == ']')
        text = (struct span){text.ptr + 1, text.len - 2};
    return set_host(address, text);
}

static const char *parse_database(struct redis_url *url, struct span number)
{
    return !number.len || span_to_u64(number, &url->database) ? NULL
                                                              : "the database must be a number";
}

static const char *parse_tcp(struct redis_url *url, struct span rest)
{
    url->address.port = DEFAULT_PORT;
    if (!redis_address_parse(&url->address, span_cut(&rest, '/')) || !url->address.host[0])
        return "it needs a host, and any port must be a number up to 65535";
    return parse_database(url, rest);
}

static const char *parse_unix(struct redis_url *url, struct span rest)
{
    struct span path = span_cut(&rest, '?');
    if (!span_starts(path, SPAN("/")) || !set_host(&url->address, path))
        return "it needs the socket's absolute path";
    if (rest.len && !span_starts(rest, SPAN("db=")))
        return "only ?db=N may follow the socket's path";
    return parse_database(url, span_skip(rest, strlen("db=")));
}

static bool is_one_of(struct span scheme, const char *one, const char *other)
{
    return span_equal_nocase(scheme, span_of(one)) || span_equal_nocase(scheme, span_of(other));
}

const char *redis_url_parse(struct redis_url *url, const char *text)
{
    *url = (struct redis_url){0};
    struct span rest = span_of(text);
    url->scheme = span_cut(&rest, ':');
    bool local = is_one_of(url->scheme, "unix", "redis+unix");
    if (is_one_of(url->scheme, "rediss", "valkeys"))
        return "Redis over TLS is not supported; reach it through a local tunnel";
    if ((!local && !is_one_of(url->scheme, "redis", "valkey")) || !span_starts(rest, SPAN("//")))
        return "it must start with redis://, valkey://, unix://, redis+unix:// or s3://";
    rest = span_skip(rest, 2);

    /* The last "@", so that a password may hold "@" and "/" as they are. */
    const char *at = local && rest.ptr[0] == '/' ? NULL : memrchr(rest.ptr, '@', rest.len);
    if (at) {
        struct span login = span_take(rest, (size_t)(at - rest.ptr));
        rest = span_skip(rest, login.len + 1);
        add_decoded(&url->user, span_cut(&login, ':'));
        add_decoded(&url->password, login);
        if (url->user.failed || url->password.failed)
            return "out of memory";
    }
    return local ? parse_unix(url, rest) : parse_tcp(url, rest);
}

void redis_url_free(struct redis_url *url)
{
    buf_free(&url->user);
    buf_free(&url->password);
}

void redis_url_describe(struct buf *out, const char *text)
{
    struct redis_url url;
    const struct redis_address *address = &url.address;
    if (redis_url_parse(&url, text)) {
        buf_add_str(out, "storage.shared.url");
    } else {
        buf_add_span(out, url.scheme);
        if (!address->port)
            buf_addf(out, "://%s?db=", address->host);
        else
            buf_addf(out, strchr(address->host, ':') ? "://[%s]:%u/" : "://%s:%u/", address->host,
                     address->port);
        buf_add_u64(out, url.database);
    }
    redis_url_free(&url);
}
