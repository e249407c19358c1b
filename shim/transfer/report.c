/* Turns what became of a hop into its line in the log. */
#include "shim/transfer/states.h"

/* Paths carry tokens too, so a host that is not cached shows its origin alone. */
static void describe_address(struct event *event, struct transfer *t)
{
    const struct hop *hop = &t->hop;
    buf_reset(&t->log_url);
    if (!hop->is_http) {
        address_add_origin(&t->log_url, buf_str(&hop->url), t->easy->lib, &event->host);
    } else {
        if (hop->route.host_is_cached)
            url_add_redacted(&t->log_url, &hop->request.url);
        else
            url_add_origin(&t->log_url, &hop->request.url);
        event->host = span_of(hop->request.url.host);
    }
    event->url = buf_span(&t->log_url);
}

static void describe_response(struct event *event, const struct transfer *t)
{
    const struct view *view = &t->easy->view;
    if (t->course.attempts && !t->attempt.watched) {
        event->http_status = t->course.origin_status;
        event->content_type = easy_real_text(t->easy, CURLINFO_CONTENT_TYPE);
        event->content_length = easy_real_offset(t->easy, CURLINFO_CONTENT_LENGTH_DOWNLOAD_T);
        event->bytes_written = (uint64_t)easy_real_offset(t->easy, CURLINFO_SIZE_DOWNLOAD_T);
    } else if (event->outcome == OUTCOME_RETRY || t->is_refresh) {
        event->http_status = t->course.origin_status;
    } else if (view->facts.request_is_over || view->facts.in_head) {
        event->http_status = (int)view->facts.status;
        event->content_type = buf_span(&view->content_type);
        event->content_length = view->facts.content_length;
        event->bytes_written = t->course.written;
    }
}

static struct event describe(struct transfer *t, enum outcome outcome, enum reason reason)
{
    const struct course *course = &t->course;
    int64_t now_us = clock_mono_us();
    struct span command = t->hop.request.method;
    struct event event = {
        .type = t->is_refresh ? RECORD_REFRESH : RECORD_ATTEMPT,
        .outcome = outcome,
        .reason = reason,
        .detail = t->hop.detail,
        .at_ms = clock_wall_ms(),
        /* For other protocols it is a whole command, which may hold a password. */
        .verb = span_cut(&command, ' '),
        .role = t->hop.route.role,
        .origin_status = course->origin_status,
        .elapsed_us = now_us - course->started_us,
        .waited_us = outcome == OUTCOME_RETRY ? 0 : course->waited_us,
        .content_length = -1,
        .stored = course->stored,
        .layer = course->stored ? course->layer : LAYER_NONE,
    };
    describe_address(&event, t);
    describe_response(&event, t);
    /* Not libcurl's own message, which may quote the URL or a proxy's password. */
    CURLcode error = outcome == OUTCOME_RETRY ? t->attempt.result : t->run.result;
    if (!event.detail && error != CURLE_OK && error != CURLE_HTTP_RETURNED_ERROR)
        event.detail = t->easy->lib->easy_strerror(error);
    if (!event.detail && course->trouble && course->trouble != reason)
        event.detail = reason_meaning(course->trouble);
    if (!event.detail && reason == REASON_ARTIFACT && course->rerouted)
        event.detail = "by its Content-Type";
    if (!event.detail && course->had_entry && course->stored && course->verdict.stale)
        event.detail = "the stored response was stale; a longer --ttl or ttl_s would have kept it";
    if (!course->redirects && outcome != OUTCOME_RETRY && t->run.state != STATE_FETCHING)
        t->easy->view.facts.ended_us = now_us;
    return event;
}

void report(struct transfer *t, enum outcome outcome, enum reason reason)
{
    struct event event = describe(t, outcome, reason);
    event_log_write(runtime.log, &event);
}

static enum reason reason_of_failure(const struct transfer *t)
{
    switch (t->run.result) {
    case CURLE_ABORTED_BY_CALLBACK:
    case CURLE_WRITE_ERROR:
    case CURLE_FILESIZE_EXCEEDED:
        return REASON_ABORTED;
    case CURLE_OPERATION_TIMEDOUT:
        return REASON_TIMEOUT;
    case CURLE_PARTIAL_FILE:
        return fields_find(buf_span(&t->head), SPAN("Content-Length"), NULL) ? REASON_SIZE_MISMATCH
                                                                             : REASON_INCOMPLETE;
    case CURLE_SSL_CONNECT_ERROR:
    case CURLE_PEER_FAILED_VERIFICATION:
    case CURLE_SSL_CERTPROBLEM:
    case CURLE_SSL_CIPHER:
    case CURLE_SSL_CACERT_BADFILE:
    case CURLE_SSL_CRL_BADFILE:
    case CURLE_SSL_ISSUER_ERROR:
    case CURLE_SSL_PINNEDPUBKEYNOTMATCH:
    case CURLE_SSL_INVALIDCERTSTATUS:
        return REASON_TLS_ERROR;
    case CURLE_OUT_OF_MEMORY:
        return REASON_NO_MEMORY;
    case CURLE_URL_MALFORMAT:
        return REASON_BAD_URL;
    case CURLE_UNSUPPORTED_PROTOCOL:
        return REASON_PROTOCOL;
    default:
        return is_connection_error(t) ? REASON_CONN_ERROR : REASON_TRANSFER_ERROR;
    }
}

void report_fetch(struct transfer *t)
{
    const struct course *course = &t->course;
    bool answered = t->run.result == CURLE_OK || t->run.result == CURLE_HTTP_RETURNED_ERROR;
    if (!course->cacheable && (answered || course->origin_status))
        report(t, OUTCOME_BYPASS, course->refusal);
    else if (!answered)
        report(t, OUTCOME_ERROR, reason_of_failure(t));
    else
        report(t, OUTCOME_ORIGIN, course->refusal ? course->refusal : course->trouble);
}

void report_replay(struct transfer *t)
{
    const struct course *course = &t->course;
    if (course->synthetic) {
        report(t, OUTCOME_OFFLINE_504, course->refusal);
        return;
    }
    if (t->run.result == CURLE_RECV_ERROR) {
        report(t, OUTCOME_ERROR, REASON_CORRUPT);
        return;
    }
    bool stale = course->verdict.stale;
    struct event event = course->revalidated ? describe(t, OUTCOME_ORIGIN, REASON_NOT_MODIFIED)
                                             : describe(t, stale ? OUTCOME_STALE : OUTCOME_HIT,
                                                        course->verdict.reason);
    if (course->revalidated && course->refusal)
        event.detail = reason_meaning(course->refusal);
    event.layer = course->layer;
    event.from_cache = true;
    event.revalidated = course->revalidated;
    event.stale = stale;
    event.age_s = course->verdict.age_s;
    event.saved_bytes = t->replay.answer.whole && course->written == t->entry.body_size
                            ? t->entry.wire_size
                            : course->written;
    if (t->entry.fetch_us > (uint64_t)event.elapsed_us && !t->is_refresh)
        event.saved_us = t->entry.fetch_us - (uint64_t)event.elapsed_us;
    event_log_write(runtime.log, &event);
}
