#include "policy/http/variant.h"

#include "policy/http/conditions.h"
#include "policy/http/fields.h"
#include "policy/http/pairs.h"
#include "util/wire.h"

enum {
    WEIGHT_MOST = 1000
};

/* ---- Vary ---- */

/* Appends nothing when the request lacks the field. Line breaks between members and space around
 * them never count; with `any_order`, nor does their order; with `any_case`, nor letter case. */
static void add_request_field(struct buf *out, struct span lines, struct span name, bool any_case,
                              bool any_order)
{
    if (!fields_find(lines, name, NULL))
        return;
    struct members members = {.lines = lines, .name = name};
    struct pairs list;
    pairs_start(&list);
    for (struct span member; members_next(&members, &member);)
        pairs_add(&list, member, member);
    if (any_order)
        pairs_sort_nocase(&list);

    canonical_add_lower(out, name);
    wire_put_u64(out, list.count);
    for (size_t i = 0; i < list.count; i++)
        (any_case ? canonical_add_lower : wire_put_span)(out, list.items[i].value);
    pairs_end(&list, out);
}

struct selection {
    struct digest vary;
    struct digest language;
    bool by_language;
    bool by_anything; /* Vary: * */
};

/* False when out of memory. */
static bool selection_make(struct selection *selection, const struct entry *entry,
                           const struct inquiry *inquiry)
{
    *selection = (struct selection){0};
    if (!(entry->traits.present & (TRAIT_VARY | TRAIT_CONTENT_ENCODING)))
        return true;

    struct buf *text = inquiry->scratch;
    struct span lines = inquiry->request->fields;
    /* An encoded body depends on Accept-Encoding, even if the origin forgot to say so. */
    bool by_coding = entry->traits.present & TRAIT_CONTENT_ENCODING;
    struct members names = {.lines = entry->head, .name = SPAN("Vary")};
    buf_reset(text);
    for (struct span name; members_next(&names, &name);) {
        if (span_equal(name, SPAN("*")))
            selection->by_anything = true;
        else if (key_ignores_field(&inquiry->route->policy, name))
            continue;
        else if (span_equal_nocase(name, SPAN("Accept-Encoding")))
            by_coding = true;
        else if (span_equal_nocase(name, SPAN("Accept-Language")))
            selection->by_language = true;
        else
            add_request_field(text, lines, name, false, false);
    }
    if (by_coding)
        add_request_field(text, lines, SPAN("Accept-Encoding"), true, true);
    digest_of(&selection->vary, buf_span(text));

    if (selection->by_language) {
        /* An origin that names its choice may have gone by order (RFC 9110 section 12.5.4). */
        bool any_order = !fields_find(entry->head, SPAN("Content-Language"), NULL);
        size_t start = text->len;
        add_request_field(text, lines, SPAN("Accept-Language"), true, any_order);
        digest_of(&selection->language, span_skip(buf_span(text), start));
    }
    return !text->failed;
}

/* In thousandths, of what follows the ";" in "de;q=0.8"; negative if malformed. */
static int weight_of(struct span parameter)
{
    parameter = span_trim(parameter);
    if (!parameter.len)
        return WEIGHT_MOST;
    if (!span_equal_nocase(span_cut(&parameter, '='), SPAN("q")))
        return -1;
    uint64_t whole, fraction = 0;
    if (!span_to_u64(span_cut(&parameter, '.'), &whole) || whole > 1 || parameter.len > 3 ||
        (parameter.len && !span_to_u64(parameter, &fraction)))
        return -1;
    for (size_t digits = parameter.len; digits < 3; digits++)
        fraction *= 10;
    return (int)(whole * WEIGHT_MOST + fraction);
}

/* Whether the entry is in the one language that the request ranks above all others. The origin
 * has that language, so it has nothing better to offer. */
static bool is_in_favourite_language(const struct entry *entry, struct span request_fields)
{
    struct span language;
    if (!fields_find(entry->head, SPAN("Content-Language"), &language))
        return false;
    int ours = 0;
    int best_other = 0;
    struct members wanted = {.lines = request_fields, .name = SPAN("Accept-Language")};
    for (struct span member; members_next(&wanted, &member);) {
        struct span tag = span_trim(span_cut(&member, ';'));
        int weight = weight_of(member);
        if (weight < 0)
            return false;
        if (span_equal_nocase(tag, language))
            ours = weight;
        else if (weight > best_other)
            best_other = weight;
    }
    return ours > best_other;
}

static bool vary_matches(const struct entry *entry, const struct inquiry *inquiry)
{
    struct selection selection;
    if (!selection_make(&selection, entry, inquiry) || !digest_equal(&selection.vary, &entry->vary))
        return false;
    if (selection.by_anything && inquiry->route->policy.mode != MODE_REPLAY)
        return false;
    return digest_equal(&selection.language, &entry->language) ||
           is_in_favourite_language(entry, inquiry->request->fields);
}

/* ---- The whole variant ---- */

bool inquiry_is_strict(const struct inquiry *inquiry)
{
    const struct policy *policy = &inquiry->route->policy;
    return policy->ttl_s != DURATION_UNSET || policy->final || policy->force_cache ||
           policy->mode == MODE_RECORD || policy->mode == MODE_REPLAY ||
           inquiry->request->body_kind != BODY_NONE;
}

bool variant_describe(struct entry *entry, const struct inquiry *inquiry)
{
    struct selection selection;
    if (!selection_make(&selection, entry, inquiry))
        return false;
    entry->channel = inquiry->print->channel;
    entry->fields = inquiry->print->fields;
    entry->vary = selection.vary;
    entry->language = selection.language;

    struct digest parts[] = {entry->channel, entry->vary, entry->language, {{0}}, {{0}}, {{0}}};
    if (entry->flags & ENTRY_STRICT)
        parts[3] = entry->fields;
    if (entry->flags & ENTRY_BOUND) {
        parts[4] = entry->conditions;
        parts[5].bytes[0] = 1;
    }
    digest_of(&entry->variant, (struct span){(const char *)parts, sizeof parts});
    return true;
}

/* A store outlives a configuration, and holds recordings: not all of it suits today's policy. */
static bool policy_would_store(const struct entry *entry, const struct policy *policy)
{
    bool is_private = directives_have(&entry->traits.directives, CC_PRIVATE);
    return status_set_has(policy->cacheable_statuses, entry->status) && entry->status != 304 &&
           (policy->set_cookie == SET_COOKIE_KEEP || !(entry->flags & ENTRY_COOKIES)) &&
           (policy->cache_private || !is_private) &&
           (!policy->final || !policy->final->only || (entry->flags & ENTRY_FINAL));
}

static bool conditions_match(const struct entry *entry, const struct inquiry *inquiry)
{
    if (entry->flags & ENTRY_BOUND) {
        struct digest conditions;
        return conditions_digest(&conditions, inquiry) &&
               digest_equal(&conditions, &entry->conditions);
    }
    if (!mode_is_offline(inquiry->route->policy.mode))
        return true;
    /* With no origin to ask, an entry that cannot answer must not hide an older one that can. */
    struct wishes wishes;
    wishes_read(&wishes, inquiry);
    return conditions_can_be_met(entry, inquiry, &wishes);
}

bool entry_matches(const struct entry *entry, const struct inquiry *inquiry)
{
    const struct policy *policy = &inquiry->route->policy;
    if (policy->mode != MODE_REPLAY && !digest_equal(&entry->channel, &inquiry->print->channel))
        return false;
    if (!digest_equal(&entry->fields, &inquiry->print->fields) &&
        ((entry->flags & ENTRY_STRICT) || inquiry_is_strict(inquiry)))
        return false;
    if (policy->mode == MODE_ONLINE && !policy_would_store(entry, policy))
        return false;
    return conditions_match(entry, inquiry) && vary_matches(entry, inquiry);
}
