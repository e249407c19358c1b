/* The `final` policy: a response that will not change any more, as a JSON pointer tells. */
#include "policy/caching.h"

#include "policy/http/fields.h"
#include "policy/http/json.h"

/* RFC 6901 section 4: "~0" is "~" and "~1" is "/". */
static void set_unescaped(struct buf *name, struct span token)
{
    buf_reset(name);
    for (size_t at = 0; at < token.len; at++) {
        struct span rest = span_skip(token, at);
        if (span_starts(rest, SPAN("~0")) || span_starts(rest, SPAN("~1")))
            buf_add_char(name, token.ptr[++at] == '0' ? '~' : '/');
        else
            buf_add_char(name, token.ptr[at]);
    }
}

static json_t *element_at(json_t *array, struct span token)
{
    uint64_t index;
    bool valid = span_to_u64(token, &index) && (token.len == 1 || token.ptr[0] != '0');
    return valid && index < json_array_size(array) ? json_array_get(array, (size_t)index) : NULL;
}

static json_t *follow(json_t *value, struct span pointer)
{
    struct buf name = {0};
    while (value && pointer.len) {
        struct span rest = span_skip(pointer, 1);
        struct span token = span_cut(&rest, '/');
        set_unescaped(&name, token);
        if (pointer.ptr[0] != '/' || name.failed)
            value = NULL;
        else if (json_is_array(value))
            value = element_at(value, token);
        else
            value = json_object_get(value, buf_str(&name));
        pointer = span_skip(pointer, token.len + 1);
    }
    buf_free(&name);
    return value;
}

static bool number_equals(const json_t *value, struct span written)
{
    json_t *number = json_read(written);
    bool equal =
        json_is_integer(value) && json_is_integer(number)
            ? json_equal(value, number)
            : json_is_number(number) && json_number_value(number) == json_number_value(value);
    json_decref(number);
    return equal;
}

/* cache.yaml gives a scalar no type, so it is read as the type that the response has. */
static bool equals(const json_t *value, struct span written)
{
    static const struct span truths[] = {NAME("true"), NAME("yes"), NAME("on")};
    static const struct span falsehoods[] = {NAME("false"), NAME("no"), NAME("off")};
    static const struct span nulls[] = {NAME("null"), NAME("~")};
    switch (json_typeof(value)) {
    case JSON_STRING:
        return span_equal(json_text(value), written);
    case JSON_INTEGER:
    case JSON_REAL:
        return number_equals(value, written);
    case JSON_TRUE:
        return name_is_among(written, truths, COUNT_OF(truths));
    case JSON_FALSE:
        return name_is_among(written, falsehoods, COUNT_OF(falsehoods));
    case JSON_NULL:
        return name_is_among(written, nulls, COUNT_OF(nulls));
    default:
        return false;
    }
}

bool final_holds(const struct final_policy *final, struct span json)
{
    json_t *root = json.len <= FINAL_BODY_LIMIT ? json_read(json) : NULL;
    const json_t *value = follow(root, span_of(final->json));
    bool holds = value && (final->equals ? equals(value, span_of(final->equals))
                                         : !json_is_null(value) && !json_is_false(value));
    json_decref(root);
    return holds;
}

/* The source is read under the same credentials, and those may stand in the URL. */
static void add_origin_with_userinfo(struct buf *out, const struct url *url)
{
    struct buf origin = {0};
    url_add_origin(&origin, url);
    size_t scheme_length = strlen(url->https ? "https://" : "http://");
    buf_add_span(out, span_take(buf_span(&origin), scheme_length));
    if (url->has_userinfo) {
        buf_add_span(out, url->userinfo);
        buf_add_char(out, '@');
    }
    buf_add_span(out, span_skip(buf_span(&origin), scheme_length));
    out->failed |= origin.failed;
    buf_free(&origin);
}

static void add_secret_params(struct buf *out, struct span query, char separator)
{
    while (query.len) {
        struct span param = span_cut(&query, '&');
        struct span value = param;
        if (url_param_is_secret(span_cut(&value, '='))) {
            buf_add_char(out, separator);
            buf_add_span(out, param);
            separator = '&';
        }
    }
}

void final_add_source_url(struct buf *out, const struct url *url, const struct route *route)
{
    const char *from = route->policy.final->from;
    add_origin_with_userinfo(out, url);
    for (const char *at = from; *at; at++) {
        if (at[0] == '$' && at[1] == '1') {
            buf_add_span(out, route->first_star);
            at++;
        } else {
            buf_add_char(out, *at);
        }
    }
    add_secret_params(out, url->query, strchr(from, '?') ? '&' : '?');
}
