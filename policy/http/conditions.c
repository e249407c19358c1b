#include "policy/http/conditions.h"

#include "policy/http/date.h"
#include "policy/http/fields.h"
#include "policy/http/pairs.h"
#include "policy/http/range.h"
#include "util/wire.h"

static bool is_weak(struct span etag)
{
    return span_starts(etag, SPAN("W/"));
}

bool etags_match_weakly(struct span a, struct span b)
{
    return span_equal(span_skip(a, is_weak(a) ? 2 : 0), span_skip(b, is_weak(b) ? 2 : 0));
}

bool head_last_modified(struct span head, int64_t now_ms, int64_t *seconds)
{
    struct span value;
    return fields_find(head, SPAN("Last-Modified"), &value) &&
           http_date_parse(value, now_ms / 1000, seconds);
}

bool conditions_digest(struct digest *digest, const struct inquiry *inquiry)
{
    struct buf *text = inquiry->scratch;
    struct span lines = inquiry->request->fields;
    buf_reset(text);
    for (struct field field; fields_next(&lines, &field);) {
        if (field_is_condition(standard_field_of(field.name))) {
            canonical_add_lower(text, field.name);
            wire_put_span(text, field.value);
        }
    }
    digest_of(digest, buf_span(text));
    return !text->failed;
}

/* RFC 9110 section 13.1.2 */
static bool names_entry(const struct entry *entry, struct span request_fields)
{
    struct span etag;
    bool tagged = fields_find(entry->head, SPAN("ETag"), &etag);
    struct members tags = {.lines = request_fields, .name = SPAN("If-None-Match")};
    for (struct span tag; members_next(&tags, &tag);)
        if (span_equal(tag, SPAN("*")) || (tagged && etags_match_weakly(tag, etag)))
            return true;
    return false;
}

/* Sections 13.1.3 and 13.2.2. Without Last-Modified the origin would send it all, and so do we. */
static bool is_not_modified(const struct entry *entry, const struct inquiry *inquiry,
                            const struct wishes *wishes)
{
    if (wishes_have(wishes, FIELD_IF_NONE_MATCH))
        return names_entry(entry, inquiry->request->fields);
    int64_t since_s, modified_s;
    return http_date_parse(wishes->if_modified_since, inquiry->now_ms / 1000, &since_s) &&
           head_last_modified(entry->head, entry->received_ms, &modified_s) &&
           modified_s <= since_s;
}

/* Section 13.1.5: only a strong validator will do, and a date is one by section 8.8.2.2. */
static bool if_range_holds(const struct entry *entry, struct span validator)
{
    struct span etag;
    if (span_starts(validator, SPAN("\"")))
        return fields_find(entry->head, SPAN("ETag"), &etag) && span_equal(etag, validator);
    int64_t date_s, modified_s;
    return http_date_parse(validator, entry->received_ms / 1000, &date_s) &&
           head_last_modified(entry->head, entry->received_ms, &modified_s) &&
           date_s == modified_s && modified_s < entry->traits.date_s;
}

static bool evaluate_range(struct answer *answer, const struct entry *entry,
                           const struct inquiry *inquiry, const struct wishes *wishes)
{
    if (fields_list_has(entry->head, SPAN("Accept-Ranges"), SPAN("none")))
        return true;
    /* A validator that does not hold may be newer than the entry, and hold at the origin. */
    if (entry->status != 200 || (entry->flags & ENTRY_DECODED) ||
        !span_equal(inquiry->request->method, SPAN("GET")) ||
        (wishes_have(wishes, FIELD_IF_RANGE) && !if_range_holds(entry, wishes->if_range)))
        return false;

    struct answer part = {0};
    enum range_fit fit = range_fit(wishes->range, entry->body_size, &part.offset, &part.length);
    if (fit == RANGE_UNCLEAR)
        return false;
    part.status = fit == RANGE_SATISFIABLE ? 206 : 416;
    *answer = part;
    return true;
}

static bool is_replay_of_same_conditions(const struct entry *entry, const struct inquiry *inquiry)
{
    struct digest conditions;
    return inquiry->route->policy.mode == MODE_REPLAY && conditions_digest(&conditions, inquiry) &&
           digest_equal(&conditions, &entry->conditions);
}

bool conditions_evaluate(struct answer *answer, const struct entry *entry,
                         const struct inquiry *inquiry, const struct wishes *wishes)
{
    struct span method = inquiry->request->method;
    bool is_head = span_equal(method, SPAN("HEAD"));
    *answer = (struct answer){
        .status = entry->status, .whole = true, .length = is_head ? 0 : entry->body_size};

    /* In the last two cases the entry is what the origin made of these very conditions. */
    if (!wishes->conditions || (entry->flags & ENTRY_BOUND) ||
        is_replay_of_same_conditions(entry, inquiry))
        return true;
    if (wishes_have(wishes, FIELD_PRECONDITION) || wishes->repeats_condition ||
        !(is_head || span_equal(method, SPAN("GET"))))
        return false;
    /* RFC 9110 section 13.2.1: redirects and errors take no notice of conditions. */
    if (entry->status / 100 != 2)
        return true;
    if (is_not_modified(entry, inquiry, wishes)) {
        *answer = (struct answer){.status = 304};
        return true;
    }
    return !wishes_have(wishes, FIELD_RANGE) || evaluate_range(answer, entry, inquiry, wishes);
}

bool conditions_can_be_met(const struct entry *entry, const struct inquiry *inquiry,
                           const struct wishes *wishes)
{
    struct answer unwanted;
    return !wishes->conditions || conditions_evaluate(&unwanted, entry, inquiry, wishes);
}
