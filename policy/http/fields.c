#include "policy/http/fields.h"

/* Bounds the search for a closing quote, which a list of open ones would make quadratic. */
enum {
    QUOTED_STRING_MOST = 1024
};

static bool starts_with_space(struct span text)
{
    return text.len && (text.ptr[0] == ' ' || text.ptr[0] == '\t');
}

/* A reason phrase may hold a colon, but no field name holds a slash. */
static bool is_status_line(struct span line)
{
    return line.len > 5 && line.ptr[4] == '/' && span_starts_nocase(line, SPAN("HTTP"));
}

bool fields_next(struct span *lines, struct field *field)
{
    while (lines->len) {
        struct span raw = span_cut_line(lines);
        const char *colon = memchr(raw.ptr, ':', raw.len);
        if (!colon || is_status_line(raw))
            continue;
        while (starts_with_space(*lines))
            raw.len += span_cut_line(lines).len;
        size_t name_length = (size_t)(colon - raw.ptr);
        field->raw = raw;
        /* "Set-Cookie : a" must not pass for some other field. */
        field->name = span_trim(span_take(raw, name_length));
        field->value = span_trim(span_skip(raw, name_length + 1));
        return true;
    }
    return false;
}

static bool next_named(struct span *lines, struct span name, struct span *value)
{
    for (struct field field; fields_next(lines, &field);) {
        if (span_equal_nocase(field.name, name)) {
            *value = field.value;
            return true;
        }
    }
    return false;
}

bool fields_find(struct span lines, struct span name, struct span *value)
{
    struct span unwanted;
    return next_named(&lines, name, value ? value : &unwanted);
}

/* Where the quoted string that opens at `start` closes. A quote that never does counts as an
 * ordinary character, so that it cannot hide the members after it, such as no-store. */
static size_t closing_quote(struct span list, size_t start)
{
    for (size_t at = start + 1; at < list.len && at - start < QUOTED_STRING_MOST; at++) {
        if (list.ptr[at] == '"')
            return at;
        if (list.ptr[at] == '\\')
            at++;
    }
    return start;
}

static size_t member_length(struct span list)
{
    size_t at = 0;
    for (; at < list.len && list.ptr[at] != ','; at++)
        if (list.ptr[at] == '"')
            at = closing_quote(list, at);
    return at;
}

bool list_next(struct span *list, struct span *member)
{
    while (list->len) {
        size_t length = member_length(*list);
        *member = span_trim(span_take(*list, length));
        *list = span_skip(*list, length + 1);
        if (member->len)
            return true;
    }
    return false;
}

bool members_next(struct members *members, struct span *member)
{
    while (!list_next(&members->rest, member))
        if (!next_named(&members->lines, members->name, &members->rest))
            return false;
    return true;
}

bool fields_list_has(struct span lines, struct span name, struct span member)
{
    struct members members = {.lines = lines, .name = name};
    for (struct span each; members_next(&members, &each);)
        if (span_equal_nocase(each, member))
            return true;
    return false;
}

bool name_is_among(struct span name, const struct span *names, size_t count)
{
    for (size_t i = 0; i < count; i++)
        if (span_equal_nocase(name, names[i]))
            return true;
    return false;
}

struct span fields_media_type(struct span lines)
{
    struct span value = {0};
    fields_find(lines, SPAN("Content-Type"), &value);
    return span_trim(span_cut(&value, ';'));
}

void fields_add_except(struct buf *out, struct span lines, field_test *unwanted,
                       const void *context)
{
    struct span pending = lines;
    for (struct field field; fields_next(&lines, &field);) {
        if (unwanted(field.name, context)) {
            buf_add(out, pending.ptr, (size_t)(field.raw.ptr - pending.ptr));
            pending = lines;
        }
    }
    buf_add_span(out, pending);
}

struct span head_blank_line(struct span head)
{
    size_t length = 0;
    if (span_ends_nocase(head, SPAN("\n\r\n")))
        length = 2;
    else if (span_ends_nocase(head, SPAN("\n\n")))
        length = 1;
    return span_skip(head, head.len - length);
}

int head_status(struct span head)
{
    if (!is_status_line(head))
        return 0;
    struct span rest = span_cut_line(&head);
    span_cut(&rest, ' ');
    rest = span_trim(rest);
    uint64_t status;
    if (!span_to_u64(span_take(rest, 3), &status) || status < 100 ||
        (rest.len > 3 && !starts_with_space(span_skip(rest, 3))))
        return 0;
    return (int)status;
}

bool head_content_length(struct span head, uint64_t *length)
{
    /* RFC 9110 section 8.6: the same number repeated is that number. */
    struct members members = {.lines = head, .name = SPAN("Content-Length")};
    bool found = false;
    uint64_t agreed = 0;
    for (struct span member; members_next(&members, &member); found = true) {
        uint64_t number;
        if (!span_to_u64(member, &number) || (found && number != agreed))
            return false;
        agreed = number;
    }
    if (found)
        *length = agreed;
    return found;
}
