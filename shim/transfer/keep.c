/* What a response from the origin does to the store: a new entry, a renewed one, or one less. */
#include "shim/transfer/states.h"
#include "store/shared.h"

#include <stdatomic.h>

static bool is_same_variant(const struct entry *entry, void *variant)
{
    return digest_equal(&entry->variant, variant);
}

/* A name may lead to this machine too, as its own host name and a cloud's metadata name do. */
static bool came_from_unlisted_local_peer(const struct transfer *t)
{
    const struct hop *hop = &t->hop;
    enum reach reach = address_reach(easy_real_text(t->easy, CURLINFO_PRIMARY_IP));
    /* A proxy on loopback is common, and says nothing of the origin. */
    return !hop->route.listed_by_name &&
           (reach == REACH_LINK || (reach == REACH_MACHINE && hop->direct));
}

static void write_through(struct transfer *t, const struct key *key, struct entry *entry)
{
    if (!runtime.config->storage.shared.url || !(entry->flags & ENTRY_SHAREABLE) ||
        came_from_unlisted_local_peer(t))
        return;
    struct found stored = {0};
    enum reason trouble;
    if (store_find(runtime.store, key, is_same_variant, &entry->variant, &stored, &trouble))
        shared_put(runtime_shared(t->easy->lib), &stored);
    found_free(&stored);
}

static void invalidate(struct transfer *t)
{
    struct digest urls[INVALIDATED_MOST];
    struct inquiry inquiry = inquiry_of(t);
    size_t count = response_invalidates(urls, buf_span(&t->head), &inquiry, runtime.config);
    for (size_t i = 0; i < count; i++) {
        store_invalidate(runtime.store, &urls[i]);
        if (t->hop.route.host_is_cached)
            shared_invalidate(runtime_shared(t->easy->lib), &urls[i]);
    }
}

/* The origin has shown the entry to be outdated, so the shared layer must not bring it back. */
static void remove_outdated(struct transfer *t, const struct found *found)
{
    store_remove(runtime.store, found, REMOVED);
    if (runtime.config->storage.shared.url && (found->entry.flags & ENTRY_SHAREABLE))
        shared_invalidate(runtime_shared(t->easy->lib), &found->key.url);
}

/* Renews `entry`, which `found` holds, from the response's head. */
static enum reason renew(struct transfer *t, struct found *found, struct entry *entry,
                         const struct inquiry *inquiry)
{
    const struct final_policy *final = inquiry->route->policy.final;
    if (final && (final->from ? t->course.final : final_by_body(final, found)))
        entry->flags |= ENTRY_FINAL;
    buf_reset(&t->entry_storage);
    enum reason reason = entry_freshen(entry, &t->entry_storage, buf_span(&t->head),
                                       t->attempt.requested_ms, inquiry);
    if (reason == REASON_OK) {
        entry->failures = 0;
        reason = store_update(runtime.store, found, entry);
    } else if (reason != REASON_NO_MEMORY) {
        remove_outdated(t, found);
    }
    return reason;
}

/* RFC 9111 section 4.3.5 */
static void renew_from_head_response(struct transfer *t)
{
    struct request get = t->hop.request;
    struct fingerprint print;
    struct found found = {0};
    struct inquiry inquiry = inquiry_of(t);
    enum reason trouble;
    get.method = SPAN("GET");
    inquiry.request = &get;
    inquiry.print = &print;
    if (fingerprint_make(&print, &get, &t->hop.route.policy, &t->hop.scratch) &&
        store_find(runtime.store, &print.key, is_variant_for, &inquiry, &found, &trouble)) {
        struct entry entry = found.entry;
        if (entry_confirmed_by(&entry, buf_span(&t->head), false))
            renew(t, &found, &entry, &inquiry);
        else
            remove_outdated(t, &found);
    }
    found_free(&found);
}

/* Asking the origin for a fresh entry was this request's own wish, which others need not share. */
static bool serves_waiters(const struct verdict *verdict)
{
    return !verdict->stale || verdict->action != ACTION_ASK_ORIGIN;
}

void keep_renewed(struct transfer *t)
{
    struct course *course = &t->course;
    struct inquiry inquiry = inquiry_of(t);
    course->refusal = renew(t, &t->found, &t->entry, &inquiry);
    course->revalidated = true;
    course->verdict = entry_judge(&t->entry, &inquiry);
    coalesce_conclude(t, !course->refusal && serves_waiters(&course->verdict));
    course->verdict.stale = false;
    if (!course->refusal)
        write_through(t, &t->hop.print.key, &t->entry);
}

static void count_failure(struct transfer *t)
{
    struct inquiry inquiry = inquiry_of(t);
    unsigned threshold = t->hop.route.policy.failure_threshold;
    bool still_serves = entry_covers_error(&t->entry, &inquiry) ||
                        entry_judge(&t->entry, &inquiry).action != ACTION_ASK_ORIGIN;
    t->entry.failures++;
    if (threshold && t->entry.failures >= threshold && !still_serves)
        store_remove(runtime.store, &t->found, EVICTED_HEALTH);
    else
        store_update(runtime.store, &t->found, &t->entry);
}

/* A newer response outdates the entry even when it cannot take its place. */
static void remove_superseded(struct transfer *t)
{
    int status = t->attempt.status;
    if (t->course.has_entry && status >= 200 && status < 400 && status != 206 && status != 304)
        remove_outdated(t, &t->found);
}

/* The response is not stored, but it says something of the entry that is. */
static void reconsider_entry(struct transfer *t)
{
    struct inquiry inquiry = inquiry_of(t);
    int status = t->attempt.status;
    if (status == 304 && entry_confirmed_by(&t->entry, buf_span(&t->head), false))
        renew(t, &t->found, &t->entry, &inquiry);
    else if (status >= 400 && status != 412 && status != 416)
        count_failure(t);
    else
        remove_superseded(t);
}

static enum reason refusal_of_response(struct transfer *t)
{
    struct inquiry inquiry = inquiry_of(t);
    route_by_head(t, buf_span(&t->head));
    if (t->hop.route.refusal)
        return t->hop.route.refusal;
    if (t->attempt.status < 200 || head_status(buf_span(&t->head)) != t->attempt.status ||
        t->head.failed || t->preamble.failed)
        return REASON_BAD_RESPONSE;
    if (t->course.libcurl_follows && t->location.len)
        return REASON_REDIRECT_BY_LIBCURL;
    return response_refusal(buf_span(&t->head), &inquiry);
}

void keep_begin(struct transfer *t)
{
    struct course *course = &t->course;
    const struct request *request = &t->hop.request;
    bool recording = runtime.config->mode == MODE_RECORD;
    course->had_entry = course->has_entry;
    if (course->cacheable)
        course->refusal = course->changed ? REASON_REQUEST_CHANGED : refusal_of_response(t);
    if (course->refusal && t->hop.is_http && !recording && !method_is_safe(request->method))
        invalidate(t);
    if (!course->cacheable || course->changed) {
        coalesce_release(t);
        return;
    }

    if (!recording && t->attempt.status == 200 && span_equal(request->method, SPAN("HEAD")))
        renew_from_head_response(t);
    if (course->refusal && course->has_entry)
        reconsider_entry(t);
    if (!course->refusal) {
        uint64_t size = 0;
        if (!options_of(t)->no_body && !head_content_length(buf_span(&t->head), &size))
            size = SIZE_UNKNOWN;
        buf_reset(&t->json);
        t->attempt.writer = store_begin(runtime.store, size, &course->refusal);
        if (!t->attempt.writer)
            remove_superseded(t);
    }
    if (!t->attempt.writer)
        coalesce_conclude(t, t->attempt.status == 206 || t->attempt.status == 304);
}

void keep_abandon(struct transfer *t, enum reason reason)
{
    if (!t->attempt.writer)
        return;
    store_abort(t->attempt.writer);
    t->attempt.writer = NULL;
    t->course.refusal = reason;
}

void keep_bytes(struct transfer *t, struct span bytes)
{
    struct attempt *attempt = &t->attempt;
    const struct final_policy *final = t->hop.route.policy.final;
    if (!attempt->writer)
        return;
    attempt->body_size += bytes.len;
    if (final && !final->from && attempt->body_size <= FINAL_BODY_LIMIT)
        buf_add_span(&t->json, bytes);
    enum reason reason = store_write(attempt->writer, bytes);
    if (reason) {
        keep_abandon(t, reason);
        remove_superseded(t);
        coalesce_conclude(t, false);
    }
}

/* HSTS may have changed the scheme, and an open connection outlives a change of pins. */
static bool reached_named_origin(const struct transfer *t)
{
    const struct hop *hop = &t->hop;
    if (!span_equal_nocase(easy_real_text(t->easy, CURLINFO_SCHEME),
                           hop->request.url.https ? SPAN("https") : SPAN("http")))
        return false;
    return !hop->direct || !hop->pins_len ||
           sites_pins_name(hop_pins(hop), easy_real_text(t->easy, CURLINFO_PRIMARY_IP));
}

static enum reason refusal_of_transfer(const struct transfer *t, uint64_t wire_size)
{
    const struct attempt *attempt = &t->attempt;
    if (attempt->result == CURLE_PARTIAL_FILE)
        return REASON_SIZE_MISMATCH;
    /* libcurl stops early, and calls that success, for an unmet time condition or a done resume. */
    bool stopped_early = easy_real_long(t->easy, CURLINFO_RESPONSE_CODE) != attempt->status ||
                         (!t->hop.request.decodes && wire_size != attempt->body_size);
    if (attempt->result != CURLE_OK || t->run.result != CURLE_OK || stopped_early)
        return REASON_INCOMPLETE;
    if (t->trailers.failed)
        return REASON_NO_MEMORY;
    return reached_named_origin(t) ? REASON_OK : REASON_OTHER_ORIGIN;
}

static bool is_final(const struct transfer *t)
{
    const struct final_policy *final = t->hop.route.policy.final;
    if (!final || final->from)
        return t->course.final;
    return t->json.len == t->attempt.body_size && final_holds(final, buf_span(&t->json));
}

/* Our validators are no part of the request that a hit stands for. */
static uint64_t request_size(const struct transfer *t)
{
    uint64_t size = (uint64_t)easy_real_long(t->easy, CURLINFO_REQUEST_SIZE);
    return size > t->attempt.validators_size ? size - t->attempt.validators_size : 0;
}

/* A hole in a recording would otherwise show only when it is replayed. */
static void warn_of_incomplete_recording(struct transfer *t)
{
    static atomic_flag warned_of_size = ATOMIC_FLAG_INIT, warned_of_hole = ATOMIC_FLAG_INIT;
    const struct course *course = &t->course;
    enum reason cause =
        course->stored && course->layer == LAYER_MEMORY ? course->trouble : course->refusal;
    if (cause == REASON_TOO_LARGE || store_evicted_recording(runtime.store)) {
        if (!atomic_flag_test_and_set(&warned_of_size))
            runtime_complain(SPAN("withcache: the recording has outgrown max_size and is not "
                                  "complete; raise --max-size and record again\n"));
    } else if (cause && cause != REASON_CACHE_FALSE && course->origin_status &&
               t->attempt.result == CURLE_OK && !atomic_flag_test_and_set(&warned_of_hole)) {
        struct buf *line = &t->hop.scratch;
        buf_reset(line);
        buf_addf(line, "withcache: a request was not recorded: %s; -v shows which\n",
                 reason_meaning(cause));
        runtime_complain(buf_span(line));
    }
}

static bool is_same_copy(const struct entry *entry, void *copy)
{
    struct entry *other = copy;
    return entry->received_ms == other->received_ms && is_same_variant(entry, &other->variant);
}

/* The program does not wait for a refresh, and may have written to the URL or purged it since. */
static bool refresh_is_overtaken(struct transfer *t)
{
    if (!t->is_refresh || !t->course.has_entry)
        return false;
    struct found now = {0};
    enum reason trouble;
    bool is_there =
        store_find(runtime.store, &t->hop.print.key, is_same_copy, &t->found.entry, &now, &trouble);
    found_free(&now);
    return !is_there;
}

static void commit(struct transfer *t)
{
    struct attempt *attempt = &t->attempt;
    struct course *course = &t->course;
    struct inquiry inquiry = inquiry_of(t);
    struct entry entry;
    struct response response = {
        .preamble = buf_span(&t->preamble),
        .head = buf_span(&t->head),
        .trailers = buf_span(&t->trailers),
        .requested_ms = attempt->requested_ms,
        .body_size = attempt->body_size,
        .wire_size = (uint64_t)easy_real_offset(t->easy, CURLINFO_SIZE_DOWNLOAD_T),
        .request_size = request_size(t),
        .fetch_us = (uint64_t)(clock_mono_us() - attempt->started_us),
        .final = is_final(t),
    };
    buf_reset(&t->entry_storage);
    enum reason reason = refusal_of_transfer(t, response.wire_size);
    if (!reason && refresh_is_overtaken(t))
        reason = REASON_OVERTAKEN;
    if (!reason) {
        reason = entry_make(&entry, &t->entry_storage, &response, &inquiry);
        if (reason && reason != REASON_SIZE_MISMATCH)
            remove_superseded(t);
    }
    if (reason) {
        keep_abandon(t, reason);
        return;
    }
    struct store_writer *writer = attempt->writer;
    attempt->writer = NULL;
    course->refusal = store_commit(writer, &t->hop.print.key, &entry, &course->layer);
    course->stored = course->refusal == REASON_OK;
    if (course->stored && course->layer == LAYER_MEMORY)
        course->trouble = store_disk_trouble(runtime.store);
    if (course->stored) {
        struct verdict verdict = entry_judge(&entry, &inquiry);
        coalesce_conclude(t, serves_waiters(&verdict));
        write_through(t, &t->hop.print.key, &entry);
    } else {
        remove_superseded(t);
    }
}

void keep_commit(struct transfer *t)
{
    if (t->attempt.writer)
        commit(t);
    /* That this program gave up says nothing of the URL. */
    if (t->course.cacheable && t->run.result == CURLE_OK &&
        t->attempt.result != CURLE_ABORTED_BY_CALLBACK)
        coalesce_conclude(t, false);
    if (runtime.config->mode == MODE_RECORD)
        warn_of_incomplete_recording(t);
}
