/* Asking whether an entry still holds, and updating it (RFC 9111 sections 3.2 and 4.3). */
#include "policy/caching.h"

#include "policy/http/conditions.h"
#include "policy/http/date.h"
#include "policy/http/fields.h"
#include "policy/http/storing.h"

/* ---- Asking: section 4.3.1 ---- */

/* A stored value is the origin's text: it must not smuggle a line into the request. */
static bool is_printable(struct span value)
{
    for (size_t i = 0; i < value.len; i++)
        if ((unsigned char)value.ptr[i] < ' ' || value.ptr[i] == 0x7F)
            return false;
    return value.len > 0;
}

static void add_validator(struct buf *fields, const char *prefix, struct span head,
                          struct span name)
{
    struct span value;
    if (fields_find(head, name, &value) && is_printable(value)) {
        buf_add_str(fields, prefix);
        buf_add_span(fields, value);
        buf_add_str(fields, "\r\n");
    }
}

void validators_add(struct buf *fields, const struct entry *entry, const struct inquiry *inquiry)
{
    struct wishes wishes;
    wishes_read(&wishes, inquiry);
    if (inquiry->route->policy.mode != MODE_ONLINE ||
        !can_be_revalidated(entry->status, inquiry->request->method) ||
        wishes_have_validator(&wishes) || !conditions_can_be_met(entry, inquiry, &wishes))
        return;
    add_validator(fields, "If-None-Match: ", entry->head, SPAN("ETag"));
    add_validator(fields, "If-Modified-Since: ", entry->head, SPAN("Last-Modified"));
}

/* ---- Recognising: sections 4.3.4 and 4.3.5 ---- */

enum likeness {
    NOT_COMPARABLE,
    ALIKE,
    UNLIKE
};

/* Weakly, because an origin that compresses on the fly weakens the tag of a 200 but not a 304's. */
static enum likeness compare_etags(struct span stored, struct span head)
{
    struct span old, new;
    if (!fields_find(stored, SPAN("ETag"), &old) || !fields_find(head, SPAN("ETag"), &new))
        return NOT_COMPARABLE;
    return etags_match_weakly(old, new) ? ALIKE : UNLIKE;
}

static enum likeness compare_dates(const struct entry *entry, struct span head)
{
    int64_t old_s, new_s;
    if (!head_last_modified(entry->head, entry->received_ms, &old_s) ||
        !head_last_modified(head, entry->received_ms, &new_s))
        return NOT_COMPARABLE;
    return old_s == new_s ? ALIKE : UNLIKE;
}

static bool head_response_confirms(const struct entry *entry, struct span head)
{
    bool tagged = fields_find(head, SPAN("ETag"), NULL);
    bool dated = fields_find(head, SPAN("Last-Modified"), NULL);
    uint64_t length;
    return entry->status == 200 && (!tagged || compare_etags(entry->head, head) == ALIKE) &&
           (!dated || compare_dates(entry, head) == ALIKE) &&
           (!head_content_length(head, &length) || length == entry->wire_size);
}

bool entry_confirmed_by(const struct entry *entry, struct span head, bool our_validators)
{
    if (!head_is_sound(head) || entry->status / 100 != 2)
        return false;
    if (head_status(head) != 304)
        return head_status(head) == 200 && head_response_confirms(entry, head);
    enum likeness likeness = compare_etags(entry->head, head);
    if (likeness == NOT_COMPARABLE)
        likeness = compare_dates(entry, head);
    return likeness == ALIKE || (likeness == NOT_COMPARABLE && our_validators);
}

/* ---- Updating: section 3.2 ---- */

struct update {
    struct span stored;
    struct span head;
    bool keeps_cookies;
};

static bool is_taken(const struct update *update, struct span name)
{
    /* These describe the stored bytes, which have not changed. */
    static const struct span fixed[] = {NAME("Content-Length"), NAME("Content-Encoding"),
                                        NAME("Content-Range"),  NAME("Content-MD5"),
                                        NAME("Content-Digest"), NAME("ETag")};
    return !name_is_among(name, fixed, COUNT_OF(fixed)) &&
           (update->keeps_cookies || trait_of(name) != TRAIT_SET_COOKIE) &&
           !field_is_connection_level(name, update->head);
}

static void add_lines_named(struct buf *out, struct span lines, struct span name)
{
    for (struct field field; fields_next(&lines, &field);)
        if (span_equal_nocase(field.name, name))
            buf_add_span(out, field.raw);
}

/* `earlier` is the stored head up to this field. New values stand where the first old one did. */
static void add_updated(struct buf *out, const struct update *update, const struct field *field,
                        struct span earlier, int64_t now_ms)
{
    uint32_t trait = trait_of(field->name);
    if (fields_find(update->head, field->name, NULL) && is_taken(update, field->name)) {
        if (!fields_find(earlier, field->name, NULL))
            add_lines_named(out, update->head, field->name);
    } else if (trait == TRAIT_DATE) {
        /* The old Date, like the old Age, would make the confirmed response look old. */
        buf_add_span(out, field->name);
        buf_add_str(out, ": ");
        http_date_add(out, now_ms / 1000);
        buf_add_span(out, head_blank_line(update->stored));
    } else if (trait != TRAIT_AGE) {
        buf_add_span(out, field->raw);
    }
}

static void add_merged(struct buf *out, const struct update *update, int64_t now_ms)
{
    struct span blank = head_blank_line(update->stored);
    struct span lines = span_take(update->stored, update->stored.len - blank.len);
    struct span pending = lines;
    for (struct field field; fields_next(&lines, &field); pending = lines) {
        struct span earlier =
            span_take(update->stored, (size_t)(field.raw.ptr - update->stored.ptr));
        buf_add(out, pending.ptr, (size_t)(field.raw.ptr - pending.ptr));
        add_updated(out, update, &field, earlier, now_ms);
    }
    buf_add_span(out, pending);

    lines = update->head;
    for (struct field field; fields_next(&lines, &field);)
        if (!fields_find(update->stored, field.name, NULL) && is_taken(update, field.name))
            buf_add_span(out, field.raw);
    buf_add_span(out, blank);
}

enum reason entry_freshen(struct entry *entry, struct buf *storage, struct span head,
                          int64_t requested_ms, const struct inquiry *inquiry)
{
    const struct policy *policy = &inquiry->route->policy;
    struct update update = {entry->head, head, keeps_cookies(policy)};
    buf_reset(storage);
    add_merged(storage, &update, inquiry->now_ms);
    size_t head_length = storage->len;
    if (!update.keeps_cookies)
        add_lines_named(storage, head, SPAN("Set-Cookie"));

    struct entry fresh = *entry;
    fresh.head = span_take(buf_span(storage), head_length);
    fresh.new_cookies = span_skip(buf_span(storage), head_length);
    fresh.requested_ms = requested_ms;
    fresh.received_ms = inquiry->now_ms;
    if (storage->failed || !entry_settle(&fresh, inquiry))
        return REASON_NO_MEMORY;
    *entry = fresh;

    if (policy->set_cookie == SET_COOKIE_SKIP && entry->new_cookies.len)
        return REASON_SET_COOKIE;
    return response_refusal(entry->head, inquiry);
}
