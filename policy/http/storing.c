/* What is stored, and in what form (RFC 9111 sections 3 and 3.1). */
#include "policy/http/storing.h"

#include "policy/http/conditions.h"
#include "policy/http/fields.h"
#include "policy/http/freshness.h"
#include "policy/http/variant.h"

enum {
    HEAD_SIZE_MOST = 256 << 10,
    HEAD_FIELDS_MOST = 1000
};

/* ---- Refusing ---- */

bool head_is_sound(struct span head)
{
    if (head.len > HEAD_SIZE_MOST || head_status(head) < 200 || !head_blank_line(head).len)
        return false;
    size_t count = 0;
    for (struct field field; fields_next(&head, &field);)
        count++;
    return count <= HEAD_FIELDS_MOST;
}

/* Transfer-Encoding is not stored, so it must not be what says how to read the body. */
static bool has_doubtful_framing(struct span head)
{
    static const struct span compressions[] = {NAME("gzip"),     NAME("x-gzip"), NAME("deflate"),
                                               NAME("compress"), NAME("br"),     NAME("zstd")};
    struct members codings = {.lines = head, .name = SPAN("Transfer-Encoding")};
    for (struct span coding; members_next(&codings, &coding);)
        if (name_is_among(coding, compressions, COUNT_OF(compressions)))
            return true;
    uint64_t length;
    return fields_find(head, SPAN("Content-Length"), NULL) && !head_content_length(head, &length);
}

static enum reason status_refusal(int status, const struct inquiry *inquiry)
{
    bool listed = status_set_has(inquiry->route->policy.cacheable_statuses, status);
    if (status == 206)
        return listed && fields_find(inquiry->request->fields, SPAN("Range"), NULL)
                   ? REASON_OK
                   : REASON_PARTIAL;
    return listed && status != 304 ? REASON_OK : REASON_STATUS;
}

bool can_be_revalidated(int status, struct span method)
{
    return status / 100 == 2 &&
           (span_equal(method, SPAN("GET")) || span_equal(method, SPAN("HEAD")));
}

static bool may_be_served_stale(const struct traits *traits, const struct policy *policy)
{
    return policy->allow_stale || policy->stale_if_error_s > 0 || policy->swrv_s > 0 ||
           directives_have(&traits->directives, CC_STALE_IF_ERROR) ||
           directives_have(&traits->directives, CC_STALE_WHILE_REVALIDATE);
}

/* Why an entry of this response could never be served. */
static enum reason futility(int status, const struct traits *traits, const struct inquiry *inquiry)
{
    const struct policy *policy = &inquiry->route->policy;
    bool validates = (traits->present & (TRAIT_ETAG | TRAIT_LAST_MODIFIED)) &&
                     can_be_revalidated(status, inquiry->request->method);
    if (directives_have(&traits->directives, CC_NO_CACHE) && !policy->force_cache && !validates)
        return REASON_NO_CACHE;
    if (policy->ttl_s != DURATION_UNSET || has_explicit_lifetime(traits))
        return REASON_OK;
    bool guesses = policy->allow_heuristics && (traits->present & TRAIT_LAST_MODIFIED);
    bool has_use = validates || guesses || may_be_served_stale(traits, policy);
    return has_use && is_cacheable_by_default(status, traits) ? REASON_OK : REASON_NO_FRESHNESS;
}

enum reason response_refusal(struct span head, const struct inquiry *inquiry)
{
    const struct policy *policy = &inquiry->route->policy;
    if (!head_is_sound(head))
        return REASON_BAD_RESPONSE;
    if (policy->mode == MODE_RECORD)
        return REASON_OK;

    int status = head_status(head);
    enum reason refusal = status_refusal(status, inquiry);
    if (refusal)
        return refusal;
    struct traits traits;
    traits_read(&traits, head, inquiry->now_ms);
    if (forbids_storing(status, &traits) && !policy->force_cache)
        return REASON_NO_STORE;
    if (directives_have(&traits.directives, CC_PRIVATE) && !policy->cache_private)
        return REASON_PRIVATE;
    if ((traits.present & TRAIT_SET_COOKIE) && policy->set_cookie == SET_COOKIE_SKIP)
        return REASON_SET_COOKIE;
    if (fields_list_has(head, SPAN("Vary"), SPAN("*")))
        return REASON_VARY_STAR;
    if (has_doubtful_framing(head))
        return REASON_BAD_RESPONSE;
    /* Under `final` the body may yet earn it a lifetime, which entry_make() will know. */
    refusal = futility(status, &traits, inquiry);
    return policy->final && refusal == REASON_NO_FRESHNESS ? REASON_OK : refusal;
}

/* ---- Settling ---- */

bool keeps_cookies(const struct policy *policy)
{
    return policy->set_cookie == SET_COOKIE_KEEP || policy->mode == MODE_RECORD;
}

static bool has_cookies(struct span lines)
{
    for (struct field field; fields_next(&lines, &field);)
        if (trait_of(field.name) == TRAIT_SET_COOKIE)
            return true;
    return false;
}

/* An address that means "this machine" names another origin on each machine of a fleet. */
static bool is_shareable(const struct entry *entry, const struct inquiry *inquiry)
{
    const struct request *request = inquiry->request;
    bool may_be_local =
        request->unix_socket || request->responder.len || url_is_local(&request->url);
    return !directives_have(&entry->traits.directives, CC_PRIVATE) &&
           !(entry->flags & ENTRY_COOKIES) && !inquiry->print->has_credentials &&
           !request->unverified && (!may_be_local || inquiry->route->listed_by_name);
}

bool entry_settle(struct entry *entry, const struct inquiry *inquiry)
{
    const struct policy *policy = &inquiry->route->policy;
    traits_read(&entry->traits, entry->head, entry->received_ms);
    entry->failures = 0;
    entry->ttl_s = policy_ttl_s(policy, entry->flags & ENTRY_FINAL);

    entry->flags &= ENTRY_RECORDED | ENTRY_DECODED | ENTRY_FINAL | ENTRY_BOUND;
    if (inquiry_is_strict(inquiry))
        entry->flags |= ENTRY_STRICT;
    if (policy->force_cache && policy->mode != MODE_RECORD)
        entry->flags |= ENTRY_FORCED;
    if (policy->allow_heuristics)
        entry->flags |= ENTRY_HEURISTIC;
    if ((entry->traits.present & TRAIT_SET_COOKIE) || has_cookies(entry->preamble) ||
        has_cookies(entry->trailers))
        entry->flags |= ENTRY_COOKIES;
    if (is_shareable(entry, inquiry))
        entry->flags |= ENTRY_SHAREABLE;
    return variant_describe(entry, inquiry);
}

/* ---- Making an entry ---- */

static bool is_of_its_length(const struct response *response, const struct entry *entry)
{
    uint64_t promised;
    if (span_equal(entry->method, SPAN("HEAD")) || entry->status == 204 || entry->status == 304 ||
        !head_content_length(response->head, &promised))
        return true;
    return promised == (entry->flags & ENTRY_DECODED ? response->wire_size : response->body_size);
}

static bool is_decoded(struct span head, const struct request *request)
{
    struct members codings = {.lines = head, .name = SPAN("Content-Encoding")};
    for (struct span coding; request->decodes && members_next(&codings, &coding);)
        if (!span_equal_nocase(coding, SPAN("identity")))
            return true;
    return false;
}

/* Whether the response may be about the request's Range or validators, not about the resource. */
static bool is_bound(int status, const struct inquiry *inquiry)
{
    struct wishes wishes;
    wishes_read(&wishes, inquiry);
    return status == 206 || status == 304 ||
           (wishes.conditions && (status >= 400 || !method_is_safe(inquiry->request->method)));
}

struct sieve {
    struct span head; /* whose connection-level fields go; empty to leave them */
    bool keeps_cookies;
};

static bool is_sieved_out(struct span name, const void *context)
{
    const struct sieve *sieve = context;
    return (!sieve->keeps_cookies && trait_of(name) == TRAIT_SET_COOKIE) ||
           (sieve->head.len && field_is_connection_level(name, sieve->head));
}

/* Points the entry's spans at copies in `storage`. */
static bool copy_bytes(struct entry *entry, struct buf *storage, const struct response *response,
                       const struct inquiry *inquiry)
{
    bool cookies = keeps_cookies(&inquiry->route->policy);
    struct span *spans[] = {&entry->url, &entry->method, &entry->preamble, &entry->head,
                            &entry->trailers};
    size_t ends[COUNT_OF(spans)];
    buf_reset(storage);
    url_add_redacted(storage, &inquiry->request->url);
    ends[0] = storage->len;
    buf_add_span(storage, inquiry->request->method);
    ends[1] = storage->len;
    fields_add_except(storage, response->preamble, is_sieved_out, &(struct sieve){{0}, cookies});
    ends[2] = storage->len;
    fields_add_except(storage, response->head, is_sieved_out,
                      &(struct sieve){response->head, cookies});
    ends[3] = storage->len;
    fields_add_except(storage, response->trailers, is_sieved_out, &(struct sieve){{0}, cookies});
    ends[4] = storage->len;

    for (size_t i = 0; i < COUNT_OF(spans); i++)
        *spans[i] = span_skip(span_take(buf_span(storage), ends[i]), i ? ends[i - 1] : 0);
    return !storage->failed;
}

/* What could not be told from the head alone. */
static enum reason late_refusal(const struct entry *entry, const struct response *response,
                                const struct inquiry *inquiry)
{
    const struct policy *policy = &inquiry->route->policy;
    if (!is_of_its_length(response, entry))
        return REASON_SIZE_MISMATCH;
    if (policy->mode == MODE_RECORD)
        return REASON_OK;
    if (policy->set_cookie == SET_COOKIE_SKIP &&
        (has_cookies(response->preamble) || has_cookies(response->trailers)))
        return REASON_SET_COOKIE;
    if (policy->final && !response->final &&
        (policy->final->only || futility(entry->status, &entry->traits, inquiry)))
        return REASON_NOT_FINAL;
    return REASON_OK;
}

enum reason entry_make(struct entry *entry, struct buf *storage, const struct response *response,
                       const struct inquiry *inquiry)
{
    if (!head_is_sound(response->head))
        return REASON_BAD_RESPONSE;
    *entry = (struct entry){
        .status = head_status(response->head),
        .role = inquiry->route->role,
        .requested_ms = response->requested_ms,
        .received_ms = inquiry->now_ms,
        .body_size = response->body_size,
        .wire_size = response->wire_size,
        .request_size = response->request_size,
        .fetch_us = response->fetch_us,
    };
    if (inquiry->route->policy.mode == MODE_RECORD)
        entry->flags |= ENTRY_RECORDED;
    if (is_decoded(response->head, inquiry->request))
        entry->flags |= ENTRY_DECODED;
    if (response->final)
        entry->flags |= ENTRY_FINAL;
    if (is_bound(entry->status, inquiry))
        entry->flags |= ENTRY_BOUND;

    if (!copy_bytes(entry, storage, response, inquiry) ||
        !conditions_digest(&entry->conditions, inquiry) || !entry_settle(entry, inquiry))
        return REASON_NO_MEMORY;
    return late_refusal(entry, response, inquiry);
}
