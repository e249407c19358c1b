/*
 * Our callbacks on the real handle. Each header line is parsed as it arrives and then queued for
 * the program; while the attempt may yet be replaced, by a stored response or a retry, the queue
 * waits.
 */
#include "shim/transfer/states.h"
#include "util/wire.h"

#include <errno.h>

static void enqueue(struct transfer *t, struct span line, unsigned origin)
{
    wire_put_u32(&t->queue, origin);
    wire_put_span(&t->queue, line);
    if (t->queue.failed)
        transfer_fail(t, CURLE_OUT_OF_MEMORY, "Out of memory");
}

enum delivery flush_queue(struct transfer *t)
{
    struct attempt *attempt = &t->attempt;
    while (t->run.result == CURLE_OK && attempt->queue_sent < t->queue.len) {
        struct wire_reader reader = {span_skip(buf_span(&t->queue), attempt->queue_sent), false};
        unsigned origin = wire_get_u32(&reader);
        attempt->seen = true;
        enum delivery delivery = deliver_line(t, wire_get_span(&reader), origin);
        if (delivery != DELIVERED)
            return delivery;
        attempt->queue_sent = t->queue.len - reader.rest.len;
    }
    buf_reset(&t->queue);
    attempt->queue_sent = 0;
    return t->run.result == CURLE_OK ? DELIVERED : DELIVERY_FAILED;
}

/* A proxy's answer to CONNECT does not set the response code. */
static bool answers_connect(const struct transfer *t, int status)
{
    long code = easy_real_long(t->easy, CURLINFO_RESPONSE_CODE);
    return code == 0 || (code != status && status >= 200 && code >= 300);
}

/* libcurl repeats a request after a 417, or after an empty one that only drew a challenge. */
static void note_repeated(struct transfer *t)
{
    struct course *course = &t->course;
    keep_abandon(t, REASON_BAD_RESPONSE);
    if (course->cacheable)
        coalesce_conclude(t, false);
    if (!course->refusal)
        course->refusal = REASON_BAD_RESPONSE;
    course->cacheable = course->has_entry = course->redirects = false;
    t->attempt.muted = t->attempt.validators = false;
    charge_token(t);
}

/* libcurl has followed a redirect. From here on we only keep the log. */
static void note_passed_on(struct transfer *t)
{
    struct course *course = &t->course;
    struct hop *hop = &t->hop;
    report_fetch(t);
    release_hop(t);
    t->attempt.passed_on = true;
    t->attempt.muted = false;
    t->easy->view.facts.active = false;

    *course = (struct course){.refusal = REASON_REDIRECT_BY_LIBCURL,
                              .libcurl_follows = true,
                              .started_us = clock_mono_us()};
    hop->detail = NULL;
    hop->is_plain = false;
    if (option_is_set(options_of(t), OPT_AUTOREFERER))
        buf_set(&t->easy->view.referer, easy_real_text(t->easy, CURLINFO_REFERER));
    hop->request.fields = (struct span){0};
    buf_set(&hop->url, easy_real_text(t->easy, CURLINFO_EFFECTIVE_URL));
    buf_set(&hop->method, easy_real_text(t->easy, CURLINFO_EFFECTIVE_METHOD));
    hop->request.method = buf_span(&hop->method);
    hop->is_http = url_parse(&hop->request.url, buf_span(&hop->url));
    hop->route = (struct route){0};
    if (hop->is_http)
        route_request(&hop->route, runtime.config, &hop->request.url);
    charge_token(t);
}

static void begin_head(struct transfer *t, int status)
{
    struct attempt *attempt = &t->attempt;
    attempt->in_head = true;
    if (answers_connect(t, status)) {
        attempt->origin = CURLH_CONNECT;
        return;
    }
    if (attempt->fate == FATE_DELIVER) {
        if (t->course.libcurl_follows && t->location.len)
            note_passed_on(t);
        else
            note_repeated(t);
        attempt->fate = FATE_OPEN;
    } else {
        buf_add_span(&t->preamble, buf_span(&t->head));
    }
    buf_reset(&t->head);
    buf_reset(&t->trailers);
    /* libcurl has the last word on an odd status line, unless a pause has let it read ahead. */
    if (!attempt->was_paused)
        status = (int)easy_real_long(t->easy, CURLINFO_RESPONSE_CODE);
    attempt->status = status;
    t->course.changed |= t->course.cacheable && !hop_is_unchanged(&t->hop, t->easy);
    attempt->origin = status / 100 == 1 ? CURLH_1XX : CURLH_HEADER;
}

static void add_cache_status(struct transfer *t)
{
    const struct course *course = &t->course;
    if (!t->hop.route.policy.cache_status_header || t->attempt.fate != FATE_DELIVER)
        return;
    buf_reset(&t->answer_head);
    cache_status_add_forwarded(&t->answer_head, course->had_entry, course->refusal);
    if (t->answer_head.len && !t->answer_head.failed)
        enqueue(t, buf_span(&t->answer_head), CURLH_HEADER);
    t->easy->view.facts.active |= !course->libcurl_follows;
}

static void end_head(struct transfer *t)
{
    struct attempt *attempt = &t->attempt;
    attempt->in_head = false;
    attempt->expects_head = attempt->origin != CURLH_HEADER;
    /* A challenge is final only if libcurl does not answer it, which shows in what comes next. */
    if (attempt->origin == CURLH_HEADER && attempt->status != 401 && attempt->status != 407) {
        settle_attempt(t);
        add_cache_status(t);
    }
}

static void take_line(struct transfer *t, struct span line)
{
    struct attempt *attempt = &t->attempt;
    if (!attempt->in_head) {
        int status = head_status(line);
        if (!status && !attempt->expects_head) {
            buf_add_span(&t->trailers, line);
            if (!attempt->fails)
                enqueue(t, line, CURLH_TRAILER);
            return;
        }
        begin_head(t, status);
    }
    if (attempt->origin != CURLH_CONNECT)
        buf_add_span(&t->head, line);
    if (line_is_blank(line))
        end_head(t);
    enqueue(t, line, attempt->origin);
}

static bool is_hidden(const struct attempt *attempt)
{
    return attempt->holding || (attempt->fate != FATE_OPEN && attempt->fate != FATE_DELIVER);
}

/* A body that nobody wants is read only to keep the connection. */
static bool rest_is_useless(const struct transfer *t)
{
    const struct attempt *attempt = &t->attempt;
    return attempt->muted && !attempt->writer && !attempt->was_paused && !options_of(t)->no_body &&
           (attempt->fails || head_ends_connection(buf_span(&t->head)));
}

static size_t answer_libcurl(struct transfer *t, enum delivery delivery, size_t size)
{
    /* Nobody should wait for a fetch that the program has stopped. */
    if (delivery != DELIVERED || t->run.paused)
        coalesce_release(t);
    t->attempt.was_paused |= t->run.paused;
    errno = t->run.program_errno;
    return delivery == DELIVERED         ? size
           : delivery == DELIVERY_PAUSED ? CURL_WRITEFUNC_PAUSE
                                         : !size;
}

static size_t on_header(char *bytes, size_t unit, size_t count, void *context)
{
    struct transfer *t = context;
    struct attempt *attempt = &t->attempt;
    size_t size = unit * count;
    t->run.program_errno = errno;
    /* After a pause libcurl gives these bytes again, perhaps with more lines behind them. */
    for (struct span rest = span_skip((struct span){bytes, size}, attempt->consumed); rest.len;)
        take_line(t, span_cut_line(&rest));
    enum delivery delivery = is_hidden(attempt) ? DELIVERED : flush_queue(t);
    if (delivery == DELIVERED && rest_is_useless(t))
        delivery = DELIVERY_FAILED;
    attempt->consumed = delivery == DELIVERY_PAUSED ? size : 0;
    return answer_libcurl(t, delivery, size);
}

static size_t on_body(char *bytes, size_t unit, size_t count, void *context)
{
    struct transfer *t = context;
    struct attempt *attempt = &t->attempt;
    struct span body = {bytes, unit * count};
    t->run.program_errno = errno;
    settle_attempt(t);
    if (is_hidden(attempt) || !body.len)
        return answer_libcurl(t, DELIVERED, body.len);

    attempt->seen = true;
    enum delivery delivery = flush_queue(t);
    if (delivery == DELIVERED && !attempt->muted)
        delivery = deliver_body(t, body);
    if (delivery == DELIVERED)
        keep_bytes(t, body);
    if (delivery == DELIVERED && rest_is_useless(t))
        delivery = DELIVERY_FAILED;
    return answer_libcurl(t, delivery, body.len);
}

static int on_progress(void *context, curl_off_t download_total, curl_off_t downloaded,
                       curl_off_t upload_total, curl_off_t uploaded)
{
    struct transfer *t = context;
    bool hidden = is_hidden(&t->attempt);
    t->run.program_errno = errno;
    return call_progress(t, (struct progress){hidden ? 0 : download_total,
                                              hidden || t->attempt.fails ? 0 : downloaded,
                                              upload_total, uploaded});
}

void watch_attempt(struct transfer *t)
{
    struct easy *easy = t->easy;
    struct attempt *attempt = &t->attempt;
    struct buf *parts[] = {&t->preamble, &t->head, &t->trailers, &t->queue};
    for (size_t i = 0; i < COUNT_OF(parts); i++)
        buf_reset(parts[i]);
    attempt->holding = t->course.has_entry || may_retry(t);
    attempt->requested_ms = clock_wall_ms();

    easy_override_pointer(easy, OPT_HEADERFUNCTION, on_header);
    easy_override_pointer(easy, OPT_HEADERDATA, t);
    easy_override_pointer(easy, OPT_WRITEFUNCTION, on_body);
    easy_override_pointer(easy, OPT_WRITEDATA, t);
    easy_override_pointer(easy, OPT_ERRORBUFFER, t->real_error);
    easy_override_long(easy, OPT_HEADER, 0);
    if (!t->course.libcurl_follows)
        easy_override_long(easy, OPT_FOLLOWLOCATION, 0);
    if (wants_progress(t)) {
        easy_override_pointer(easy, OPT_XFERINFOFUNCTION, on_progress);
        easy_override_pointer(easy, OPT_XFERINFODATA, t);
    }
}
