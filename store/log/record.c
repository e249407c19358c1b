/*
 * jansson decides what a line means, but builds a tree for each, which is twenty times too slow for
 * a large log. So a line is first matched against the layout that we write: our fields in our
 * order, and no escapes. Whatever does not fit that goes to jansson.
 */
#include "store/log/record.h"

#include "util/escape.h"
#include "util/timestamp.h"

#include <jansson.h>

enum kind {
    TEXT,         /* struct span */
    WHOLE,        /* int64_t */
    MILLISECONDS, /* int64_t, in microseconds */
    FLAG,         /* bool */
};

struct member {
    struct span name;
    enum kind kind;
    bool in_cache;
    size_t offset;
};

#define MEMBER(name, kind, in_cache, field)                                                        \
    {                                                                                              \
        {name, sizeof(name) - 1}, kind, in_cache, offsetof(struct record, field)                   \
    }

static const struct member members[] = {
    MEMBER("v", WHOLE, false, version),
    MEMBER("record_type", TEXT, false, type),
    MEMBER("ts", TEXT, false, timestamp),
    MEMBER("run_id", TEXT, false, run_id),
    MEMBER("pid", WHOLE, false, pid),
    MEMBER("program", TEXT, false, program),
    MEMBER("verb", TEXT, false, verb),
    MEMBER("url", TEXT, false, url),
    MEMBER("host", TEXT, false, host),
    MEMBER("role", TEXT, false, role),
    MEMBER("status", TEXT, false, status),
    MEMBER("reason", TEXT, false, reason),
    MEMBER("http_status", WHOLE, false, http_status),
    MEMBER("content_type", TEXT, false, content_type),
    MEMBER("elapsed_ms", MILLISECONDS, false, elapsed_us),
    MEMBER("bytes_written", WHOLE, false, bytes_written),
    MEMBER("content_length_hdr", WHOLE, false, content_length),
    MEMBER("layer", TEXT, false, layer),
    MEMBER("from_cache", FLAG, true, from_cache),
    MEMBER("revalidated", FLAG, true, revalidated),
    MEMBER("stored", FLAG, true, stored),
    MEMBER("stale", FLAG, true, stale),
    MEMBER("age_s", WHOLE, true, age_s),
    MEMBER("saved_bytes", WHOLE, false, saved_bytes),
    MEMBER("saved_ms", MILLISECONDS, false, saved_us),
    MEMBER("waited_ms", MILLISECONDS, false, waited_us),
    MEMBER("detail", TEXT, false, detail),
};

enum {
    MOST_DIGITS = 12
};

#define MOST_MILLISECONDS 1e15

static void *field_of(struct record *record, const struct member *member)
{
    return (char *)record + member->offset;
}

static inline bool take(struct span *rest, struct span expected)
{
    if (rest->len < expected.len || memcmp(rest->ptr, expected.ptr, expected.len) != 0)
        return false;
    rest->ptr += expected.len;
    rest->len -= expected.len;
    return true;
}

/* Takes `"name":`, and the comma before it unless it is an object's first. */
static bool take_name(struct span *rest, struct span name, bool first)
{
    struct span ahead = *rest;
    if (!first && !take(&ahead, SPAN(",")))
        return false;
    take(&ahead, SPAN(" "));
    if (!take(&ahead, SPAN("\"")) || !take(&ahead, name) || !take(&ahead, SPAN("\":")))
        return false;
    take(&ahead, SPAN(" "));
    *rest = ahead;
    return true;
}

static bool take_text(struct span *rest, struct span *text)
{
    if (!take(rest, SPAN("\"")))
        return false;
    const char *start = rest->ptr;
    for (;;) {
        *rest = span_skip(*rest, escape_count_plain(*rest));
        *text = (struct span){start, (size_t)(rest->ptr - start)};
        if (take(rest, SPAN("\"")))
            return true;
        uint32_t code_point;
        size_t length = rest->len ? utf8_decode(*rest, &code_point) : 0;
        if (length < 2)
            return false;
        *rest = span_skip(*rest, length);
    }
}

static size_t take_digits(struct span *rest, size_t most, int64_t *value)
{
    size_t count = 0;
    for (; count < most && count < rest->len && ascii_digit(rest->ptr[count]); count++)
        *value = *value * 10 + (rest->ptr[count] - '0');
    *rest = span_skip(*rest, count);
    return count;
}

static bool take_number(struct span *rest, bool in_thousandths, int64_t *value)
{
    *value = 0;
    if (!take(rest, SPAN("0")) && !take_digits(rest, MOST_DIGITS, value))
        return false;
    if (!in_thousandths)
        return true;
    size_t decimals = 0;
    if (take(rest, SPAN("."))) {
        decimals = take_digits(rest, 3, value);
        if (decimals == 0)
            return false;
    }
    for (; decimals < 3; decimals++)
        *value *= 10;
    return true;
}

static bool take_value(struct span *rest, enum kind kind, void *field)
{
    if (take(rest, SPAN("null")))
        return true;
    if (kind == TEXT)
        return take_text(rest, field);
    if (kind != FLAG)
        return take_number(rest, kind == MILLISECONDS, field);
    *(bool *)field = take(rest, SPAN("true"));
    return *(bool *)field || take(rest, SPAN("false"));
}

static bool match_layout(struct record *record, struct span rest)
{
    if (!take(&rest, SPAN("{")))
        return false;
    bool first = true, in_cache = false;
    for (const struct member *member = members; member < members + COUNT_OF(members); member++) {
        if (member->in_cache != in_cache) {
            in_cache = member->in_cache;
            if (in_cache ? !take_name(&rest, SPAN("cache"), first) || !take(&rest, SPAN("{"))
                         : !take(&rest, SPAN("}")))
                return false;
            first = in_cache;
        }
        if (!take_name(&rest, member->name, first))
            continue;
        if (!take_value(&rest, member->kind, field_of(record, member)))
            return false;
        first = false;
    }
    return span_equal(rest, SPAN("}"));
}

static bool copy_value(const json_t *value, enum kind kind, void *field)
{
    if (!value || json_is_null(value))
        return true;
    if (kind == TEXT) {
        *(struct span *)field = (struct span){json_string_value(value), json_string_length(value)};
        return json_is_string(value);
    }
    if (kind == FLAG) {
        *(bool *)field = json_is_true(value);
        return json_is_boolean(value);
    }
    if (kind == WHOLE) {
        *(int64_t *)field = json_integer_value(value);
        return json_is_integer(value) && json_integer_value(value) >= 0;
    }
    double milliseconds = json_number_value(value);
    if (!json_is_number(value) || milliseconds < 0 || milliseconds > MOST_MILLISECONDS)
        return false;
    *(int64_t *)field = (int64_t)((milliseconds + 0.0005) * 1000);
    return true;
}

static bool parse_json(struct record *record, struct span line)
{
    record->tree = json_loadb(line.ptr, line.len, JSON_ALLOW_NUL, NULL);
    const json_t *cache = json_object_get(record->tree, "cache");
    for (const struct member *member = members; member < members + COUNT_OF(members); member++) {
        const json_t *value =
            json_object_get(member->in_cache ? cache : record->tree, member->name.ptr);
        if (!copy_value(value, member->kind, field_of(record, member)))
            return false;
    }
    return true;
}

static void start_over(struct record *record, struct span line)
{
    json_decref(record->tree);
    *record = (struct record){.line = line, .content_length = -1, .saved_bytes = -1};
}

bool record_parse(struct record *record, struct span line)
{
    start_over(record, line);
    if (!match_layout(record, line)) {
        start_over(record, line);
        if (!parse_json(record, line))
            return false;
    }
    return record->version == 1 && record->type.len && record->status.len &&
           timestamp_parse(record->timestamp, &record->at_ms);
}

void record_free(struct record *record)
{
    start_over(record, (struct span){0});
}
