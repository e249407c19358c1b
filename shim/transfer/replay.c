/* Gives the program a stored response, with the checks that libcurl makes of one from the network.
 */
#include "shim/transfer/states.h"

/* After this much the other transfers of a multi handle get their turn. */
enum {
    TURN_BYTES = 256 * 1024
};

void fail_on_status(struct transfer *t, int status)
{
    transfer_fail(t, CURLE_HTTP_RETURNED_ERROR, "The requested URL returned error: %d", status);
}

enum step start_replay(struct transfer *t)
{
    struct course *course = &t->course;
    struct view_facts *facts = &t->easy->view.facts;
    t->replay = (struct replay){.answer = {.status = t->entry.status}};
    if (t->is_refresh) {
        report_replay(t);
        return go_to(t, STATE_FINISH);
    }
    if (!course->synthetic) {
        struct inquiry inquiry = inquiry_of(t);
        buf_reset(&t->answer_head);
        t->replay.answer = answer_make(&t->answer_head, &t->entry, &inquiry, &course->verdict,
                                       course->revalidated);
    }
    if (t->answer_head.failed)
        transfer_fail(t, CURLE_OUT_OF_MEMORY, "Out of memory");
    facts->active = true;
    facts->network_body = false;
    facts->request_size += (long)t->entry.request_size;
    facts->upload_size = course->synthetic ? 0 : (curl_off_t)t->hop.request.body.len;
    return go_to(t, STATE_REPLAY);
}

static bool show_progress(struct transfer *t)
{
    const struct view_facts *facts = &t->easy->view.facts;
    if (!wants_progress(t))
        return true;
    curl_off_t upload = facts->upload_size > 0 ? facts->upload_size : 0;
    return deliver_progress(t,
                            (struct progress){facts->content_length > 0 ? facts->content_length : 0,
                                              facts->downloaded, upload, upload});
}

/* Programs read the request and the response's head from the trace, so a hit has both. */
static void trace_request(struct transfer *t)
{
    const struct request *request = &t->hop.request;
    struct buf *text = &t->queue;
    deliver_trace(t, CURLINFO_TEXT,
                  t->course.synthetic ? SPAN("withcache: not in the cache, and not to be fetched\n")
                                      : SPAN("withcache: answered from the cache\n"));
    buf_set(text, request->method);
    buf_add_char(text, ' ');
    buf_add_span(text, request->url.path);
    buf_add_str(text, request->url.has_query ? "?" : "");
    buf_add_span(text, request->url.query);
    buf_add_str(text, span_starts(t->entry.head, SPAN("HTTP/2")) ? " HTTP/2\r\n" : " HTTP/1.1\r\n");
    if (!fields_find(request->fields, SPAN("Host"), NULL)) {
        buf_addf(text, "Host: %s", request->url.host);
        if (request->url.port != (request->url.https ? 443 : 80))
            buf_addf(text, ":%u", request->url.port);
        buf_add_str(text, "\r\n");
    }
    buf_add_span(text, request->fields);
    buf_add_str(text, "\r\n");
    deliver_trace(t, CURLINFO_HEADER_OUT, buf_span(text));
}

static void enter(struct transfer *t, enum replay_part part)
{
    struct replay *replay = &t->replay;
    replay->part = part;
    replay->lines = (struct span){0};
    if (part == PART_HEAD)
        replay->lines = buf_span(&t->answer_head);
    else if (replay->answer.whole && (part == PART_PREAMBLE || part == PART_TRAILERS))
        replay->lines = part == PART_PREAMBLE ? t->entry.preamble : t->entry.trailers;
}

static bool exceeds_size_limit(struct transfer *t, curl_off_t size)
{
    curl_off_t limit = option_offset(options_of(t), OPT_MAXFILESIZE_LARGE);
    if (limit <= 0 || size <= limit ||
        (options_of(t)->no_body && t->easy->lib->version >= 0x080700))
        return false;
    transfer_fail(t, CURLE_FILESIZE_EXCEEDED, "Maximum file size exceeded");
    return true;
}

/* What libcurl does with a line before the callbacks see it. False if that fails the transfer. */
static bool receive_line(struct transfer *t, struct span line)
{
    struct replay *replay = &t->replay;
    const struct view_facts *facts = &t->easy->view.facts;
    if (replay->part == PART_TRAILERS)
        replay->origin = CURLH_TRAILER;
    else if (!facts->in_head)
        replay->origin = replay->part == PART_PREAMBLE && head_status(line) / 100 == 1
                             ? CURLH_1XX
                             : CURLH_HEADER;

    if (replay->origin == CURLH_HEADER && line_is_blank(line) &&
        exceeds_size_limit(t, facts->announced_length))
        return false;
    if (t->easy->takes_cookies && replay->origin != CURLH_TRAILER &&
        span_starts_nocase(line, SPAN("Set-Cookie:")))
        cookies_receive(span_skip(line, strlen("Set-Cookie:")), &t->hop, t->easy);
    if (option_is_set(options_of(t), OPT_VERBOSE))
        deliver_trace(t, CURLINFO_HEADER_IN, line);
    return true;
}

static void give_line(struct transfer *t)
{
    struct replay *replay = &t->replay;
    struct span rest = replay->lines;
    struct span line = span_cut_line(&rest);
    if (!replay->piece_received && !receive_line(t, line))
        return;
    replay->piece_received = deliver_line(t, line, replay->origin) != DELIVERED;
    if (!replay->piece_received)
        replay->lines = rest;
}

static bool meets_time_condition(const struct transfer *t)
{
    const struct options *options = options_of(t);
    curl_off_t modified = t->easy->view.facts.modified;
    curl_off_t given = option_offset(options, OPT_TIMEVALUE_LARGE);
    if (!option_is_set(options, OPT_TIMECONDITION) || option_is_set(options, OPT_RANGE) ||
        option_is_set(options, OPT_RESUME_FROM_LARGE) || !modified || !given)
        return true;
    return option_long(options, OPT_TIMECONDITION) == CURL_TIMECOND_IFUNMODSINCE ? modified < given
                                                                                 : modified > given;
}

static bool body_is_wanted(struct transfer *t)
{
    const struct options *options = options_of(t);
    struct view_facts *facts = &t->easy->view.facts;
    int status = t->replay.answer.status;
    curl_off_t resume_from = option_offset(options, OPT_RESUME_FROM_LARGE);
    bool resumed_at_end = resume_from && status == 416;
    if (option_is_set(options, OPT_FAILONERROR) && status >= 400 && !resumed_at_end) {
        fail_on_status(t, status);
        return false;
    }
    if (t->course.redirects && !options->no_body)
        facts->downloaded = (curl_off_t)t->entry.wire_size;
    if (t->course.redirects || options->no_body || resumed_at_end)
        return false;
    if (!t->replay.answer.length)
        return true;

    if (resume_from && status != 206) {
        if (facts->content_length != resume_from)
            transfer_fail(t, CURLE_RANGE_ERROR,
                          "HTTP server doesn't seem to support byte ranges. Cannot resume.");
        return false;
    }
    if (!meets_time_condition(t)) {
        facts->status = 304;
        return false;
    }
    return true;
}

static void end_head(struct transfer *t)
{
    struct span head = buf_span(&t->answer_head);
    note_transport_security(t, head);
    t->course.redirects = note_redirect(t, head, t->replay.answer.status);
    enter(t, body_is_wanted(t) ? PART_BODY : PART_END);
}

/* libcurl counts the bytes that came over the wire, before decoding. */
static curl_off_t wire_bytes(const struct transfer *t, uint64_t delivered)
{
    const struct answer *answer = &t->replay.answer;
    if (!answer->whole || t->entry.wire_size == t->entry.body_size)
        return (curl_off_t)delivered;
    if (delivered == answer->length)
        return (curl_off_t)t->entry.wire_size;
    return (curl_off_t)((double)t->entry.wire_size * (double)delivered / (double)answer->length);
}

static size_t longest_piece(const struct transfer *t)
{
    long size = option_long(options_of(t), OPT_BUFFERSIZE);
    return size <= 0 || size > CURL_MAX_WRITE_SIZE ? CURL_MAX_WRITE_SIZE
           : size < 1024                           ? 1024
                                                   : (size_t)size;
}

static void give_body(struct transfer *t)
{
    struct replay *replay = &t->replay;
    struct view_facts *facts = &t->easy->view.facts;
    struct span bytes;
    if (!found_read(&t->found, replay->answer.offset + replay->delivered, &bytes)) {
        t->course.trouble = REASON_CORRUPT;
        transfer_fail(t, CURLE_RECV_ERROR, "withcache: the stored body is damaged; try again");
        return;
    }
    uint64_t left = replay->answer.length - replay->delivered;
    bytes = span_take(bytes, left < longest_piece(t) ? (size_t)left : longest_piece(t));
    /* From 8.4 on the limit holds for a body of unknown length too, which is cut off there. */
    curl_off_t limit = option_offset(options_of(t), OPT_MAXFILESIZE_LARGE);
    if (limit > 0 && t->easy->lib->version >= 0x080400 && !(t->entry.flags & ENTRY_DECODED))
        bytes = span_take(bytes, (size_t)((uint64_t)limit - replay->delivered));
    facts->downloaded = wire_bytes(t, replay->delivered + bytes.len);
    if (limit > 0 && t->easy->lib->version >= 0x080400 &&
        (!bytes.len || facts->downloaded > limit)) {
        transfer_fail(t, CURLE_FILESIZE_EXCEEDED,
                      "Exceeded the maximum allowed file size (%lld) with %lld bytes",
                      (long long)limit, (long long)limit);
        return;
    }
    if (!replay->piece_received)
        deliver_trace(t, CURLINFO_DATA_IN, bytes);
    replay->piece_received = deliver_body(t, bytes) != DELIVERED;
    if (!replay->piece_received)
        replay->delivered += bytes.len;
}

/* One line, one piece of the body, or the step from one part to the next. */
static void advance(struct transfer *t)
{
    struct replay *replay = &t->replay;
    if (replay->lines.len) {
        give_line(t);
    } else if (replay->part == PART_BODY && replay->delivered < replay->answer.length) {
        give_body(t);
    } else if (replay->part == PART_HEAD) {
        end_head(t);
    } else if (replay->part != PART_END) {
        if (replay->part == PART_BODY)
            t->easy->view.facts.downloaded = wire_bytes(t, replay->delivered);
        enter(t, (enum replay_part)(replay->part + 1));
    }
}

void replay_resume(struct transfer *t)
{
    if (!t->replay.piece_received)
        return;
    guard_sigpipe(t);
    advance(t);
}

enum step state_replay(struct transfer *t)
{
    struct replay *replay = &t->replay;
    struct run *run = &t->run;
    uint64_t turn_end = replay->delivered + TURN_BYTES;
    guard_sigpipe(t);
    if (replay->part == PART_START && run->result == CURLE_OK && show_progress(t)) {
        if (option_is_set(options_of(t), OPT_VERBOSE))
            trace_request(t);
        enter(t, PART_PREAMBLE);
    }

    while (run->result == CURLE_OK && (replay->part != PART_END || run->paused)) {
        if (run->paused) {
            if (wait_while_paused(t))
                return STEP_WAIT;
            break;
        }
        if (replay->delivered >= turn_end && t->easy->membership.multi)
            return STEP_WAIT;
        uint64_t before = replay->delivered;
        advance(t);
        if (replay->delivered != before && show_progress(t) && run->deadline_us != CLOCK_NEVER &&
            replay->delivered < replay->answer.length && !t->course.verdict.stale)
            has_timed_out(t, clock_mono_us());
    }
    if (run->result != CURLE_ABORTED_BY_CALLBACK)
        show_progress(t);
    report_replay(t);
    return go_to(t, run->result == CURLE_OK ? STATE_FOLLOW : STATE_FINISH);
}
