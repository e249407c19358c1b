/* One request to the origin, on the program's real handle: setting it up, and what follows it. */
#include "shim/transfer/states.h"

static bool must_watch(const struct transfer *t)
{
    const struct hop *hop = &t->hop;
    const struct multi *multi = t->easy->membership.multi;
    /* A pushed stream would inherit our callbacks, and the program reads a bare connection itself.
     */
    if (!hop->is_http || hop->forbidden || (multi && multi_takes_pushes(multi)) ||
        option_is_set(options_of(t), OPT_CONNECT_ONLY))
        return false;
    return t->course.cacheable || hop->rewritten || t->easy->view.referer.len || t->run.paused ||
           option_is_set(options_of(t), OPT_FOLLOWLOCATION) || hop->route.policy.retry ||
           hop->route.policy.rate_limit || !method_is_safe(hop->request.method);
}

static bool override_fields(struct transfer *t)
{
    struct hop *hop = &t->hop;
    struct buf *validators = &t->queue;
    if (t->course.has_entry && !t->course.without_validators && t->attempt.watched) {
        struct inquiry inquiry = inquiry_of(t);
        validators_add(validators, &t->entry, &inquiry);
    }
    t->attempt.validators = validators->len && !validators->failed;
    if (!t->attempt.validators && !hop->detour.foreign && !hop->detour.other_host)
        return true;

    line_list_reset(&t->fields);
    for (const struct curl_slist *item = option_pointer(options_of(t), OPT_HTTPHEADER); item;
         item = item->next)
        if (!hop_withholds(hop, span_of(item->data)))
            line_list_add(&t->fields, span_of(item->data));
    if (t->attempt.validators) {
        line_list_add_all(&t->fields, buf_span(validators));
        t->attempt.validators_size = validators->len;
    }
    struct curl_slist *list = NULL;
    return line_list_finish(&t->fields, &list) &&
           easy_override_pointer(t->easy, OPT_HTTPHEADER, list);
}

static bool override_pins(struct transfer *t)
{
    struct easy *easy = t->easy;
    struct buf *lines = &t->hop.scratch;
    buf_reset(lines);
    sites_take_unapplied(easy_dns_cache(easy), lines);
    if (easy->pins_are_new)
        buf_add_span(lines, buf_span(&easy->pins));
    if (!lines->len)
        return !lines->failed;
    struct curl_slist *list = NULL;
    line_list_reset(&t->pins);
    line_list_add_all(&t->pins, buf_span(lines));
    return !lines->failed && line_list_finish(&t->pins, &list) &&
           easy_override_pointer(easy, OPT_RESOLVE, list);
}

/* Time spent waiting, and on earlier requests, counts against the program's timeout. */
static void override_timeout(struct transfer *t, int64_t now_us)
{
    int64_t left_ms = (t->run.deadline_us - now_us) / 1000 + 1;
    if (t->run.deadline_us != CLOCK_NEVER && left_ms < option_long(options_of(t), OPT_TIMEOUT_MS))
        easy_override_long(t->easy, OPT_TIMEOUT_MS, (long)left_ms);
}

enum step start_fetch(struct transfer *t)
{
    struct attempt *attempt = &t->attempt;
    struct view_facts *facts = &t->easy->view.facts;
    int64_t now_us = clock_mono_us();
    if (has_timed_out(t, now_us))
        return end_in_error(t);

    *attempt =
        (struct attempt){.watched = must_watch(t), .expects_head = true, .started_us = now_us};
    t->course.attempts++;
    t->course.origin_status = 0;
    t->real_error[0] = '\0';
    buf_reset(&t->queue);
    if (!override_for_detour(t) || !override_fields(t) || !override_pins(t)) {
        transfer_fail(t, CURLE_OUT_OF_MEMORY, "Out of memory");
        return end_in_error(t);
    }
    override_timeout(t, now_us);
    if (attempt->watched)
        watch_attempt(t);

    facts->active = t->hop.rewritten || attempt->holding || t->easy->view.referer.len ||
                    (attempt->watched && option_is_set(options_of(t), OPT_HEADER));
    facts->connected = true;
    facts->network_body = !attempt->holding;
    t->run.state = STATE_FETCHING;
    return STEP_FETCH;
}

bool covers_error(struct transfer *t)
{
    struct inquiry inquiry = inquiry_of(t);
    return t->course.has_entry && !t->is_refresh && entry_covers_error(&t->entry, &inquiry);
}

enum step replay_for_error(struct transfer *t)
{
    struct inquiry inquiry = inquiry_of(t);
    coalesce_conclude(t, false);
    t->course.verdict = entry_judge(&t->entry, &inquiry);
    t->course.verdict.stale = true;
    t->course.verdict.reason = REASON_STALE_IF_ERROR;
    return start_replay(t);
}

static enum fate fate_of_head(struct transfer *t)
{
    const struct attempt *attempt = &t->attempt;
    struct span head = buf_span(&t->head);
    if (attempt->validators && attempt->status == 304)
        return !t->course.changed && entry_confirmed_by(&t->entry, head, true) ? FATE_NOT_MODIFIED
                                                                               : FATE_ASK_AGAIN;
    if (head.len && plan_retry(t, head))
        return FATE_RETRY;
    return attempt->status >= 500 && !attempt->seen && covers_error(t) ? FATE_STALE : FATE_DELIVER;
}

/* With CURLOPT_FAILONERROR libcurl would not read the body of an error that is to be stored. */
static void read_on_past_failure(struct transfer *t)
{
    struct attempt *attempt = &t->attempt;
    int status = attempt->status;
    if (!attempt->writer || !option_is_set(options_of(t), OPT_FAILONERROR) || status < 400 ||
        status == 401 || status == 407 || status == 416)
        return;
    easy_override_long(t->easy, OPT_FAILONERROR, 0);
    attempt->fails = attempt->muted = true;
    t->easy->view.facts.active = true;
    t->easy->view.facts.network_body = false;
    t->easy->view.facts.upload_size = (curl_off_t)t->hop.request.body.len;
}

void settle_attempt(struct transfer *t)
{
    struct attempt *attempt = &t->attempt;
    struct course *course = &t->course;
    struct view_facts *facts = &t->easy->view.facts;
    if (attempt->fate != FATE_OPEN)
        return;
    course->origin_status = attempt->status;
    attempt->fate = fate_of_head(t);
    if (attempt->fate != FATE_DELIVER)
        return;

    attempt->holding = false;
    facts->network_body = true;
    facts->request_size -= (long)attempt->validators_size;
    note_transport_security(t, buf_span(&t->head));
    if (note_redirect(t, buf_span(&t->head), attempt->status)) {
        course->redirects = attempt->muted = !course->libcurl_follows;
        /* libcurl would send our validators on to the next URL. */
        if (course->libcurl_follows) {
            easy_restore_option(t->easy, OPT_HTTPHEADER);
            facts->active = false;
        }
    }
    keep_begin(t);
    read_on_past_failure(t);
}

static enum fate fate_of_error(struct transfer *t)
{
    if (t->attempt.seen || !is_connection_error(t))
        return FATE_DELIVER;
    if (plan_retry(t, (struct span){0}))
        return FATE_RETRY;
    return covers_error(t) ? FATE_STALE : FATE_DELIVER;
}

void take_over_counts(struct transfer *t)
{
    struct view_facts *facts = &t->easy->view.facts;
    if (!facts->network_body)
        return;
    facts->request_size += easy_real_long(t->easy, CURLINFO_REQUEST_SIZE);
    facts->downloaded = easy_real_offset(t->easy, CURLINFO_SIZE_DOWNLOAD_T);
    facts->network_body = false;
}

void forget_connection(struct transfer *t)
{
    struct view_facts *facts = &t->easy->view.facts;
    if (facts->connected)
        facts->connects += easy_real_long(t->easy, CURLINFO_NUM_CONNECTS);
    facts->connected = false;
}

static enum step act_on_fate(struct transfer *t)
{
    struct course *course = &t->course;
    switch (t->attempt.fate) {
    case FATE_NOT_MODIFIED:
        keep_renewed(t);
        return start_replay(t);
    case FATE_ASK_AGAIN:
        forget_connection(t);
        course->without_validators = true;
        return go_to(t, STATE_ADMIT);
    case FATE_RETRY:
        forget_connection(t);
        return retry_later(t);
    case FATE_STALE:
        forget_connection(t);
        return replay_for_error(t);
    default:
        return go_to(t, STATE_DRAIN);
    }
}

enum step state_fetched(struct transfer *t)
{
    struct attempt *attempt = &t->attempt;
    if (!attempt->watched) {
        attempt->fate = FATE_DELIVER;
    } else if (t->head.len && !attempt->in_head && attempt->status >= 200) {
        settle_attempt(t);
    } else if (attempt->fate == FATE_OPEN) {
        attempt->fate = fate_of_error(t);
        /* libcurl follows a redirect even if the connection ends inside its head. */
        t->course.redirects = attempt->result == CURLE_OK &&
                              note_redirect(t, buf_span(&t->head), attempt->status) &&
                              !t->course.libcurl_follows;
    }
    easy_restore(t->easy);
    if (attempt->fate != FATE_DELIVER && attempt->result == CURLE_ABORTED_BY_CALLBACK) {
        transfer_fail(t, attempt->result, "%s", t->real_error);
        return end_in_error(t);
    }
    return act_on_fate(t);
}

/* When it follows a redirect, libcurl does not decode the body, nor read it if the connection ends.
 */
static bool redirect_survives(const struct transfer *t)
{
    return t->course.redirects && (t->attempt.result == CURLE_BAD_CONTENT_ENCODING ||
                                   (head_ends_connection(buf_span(&t->head)) &&
                                    t->attempt.result != CURLE_ABORTED_BY_CALLBACK &&
                                    t->attempt.result != CURLE_OPERATION_TIMEDOUT));
}

static void take_result(struct transfer *t)
{
    const struct attempt *attempt = &t->attempt;
    struct view_facts *facts = &t->easy->view.facts;
    if (attempt->fails) {
        facts->request_size += easy_real_long(t->easy, CURLINFO_REQUEST_SIZE);
        fail_on_status(t, attempt->status);
    } else if (attempt->result != CURLE_OK && !redirect_survives(t)) {
        transfer_fail(t, attempt->result, "%s", t->real_error);
    }
    long status = easy_real_long(t->easy, CURLINFO_RESPONSE_CODE);
    if (status)
        facts->status = status;
    if (!t->course.origin_status && t->hop.is_http)
        t->course.origin_status = (int)status;
    if (!attempt->watched && facts->active) {
        facts->file_time = easy_real_offset(t->easy, CURLINFO_FILETIME_T);
        facts->condition_unmet = easy_real_long(t->easy, CURLINFO_CONDITION_UNMET);
        facts->header_size += easy_real_long(t->easy, CURLINFO_HEADER_SIZE);
    } else if (attempt->in_head && !t->course.refusal) {
        t->course.refusal = REASON_INCOMPLETE;
    }
    facts->network_body = !attempt->fails;
}

enum step state_drain(struct transfer *t)
{
    t->attempt.holding = false;
    if (t->attempt.watched && t->run.result == CURLE_OK && t->attempt.queue_sent < t->queue.len) {
        guard_sigpipe(t);
        if (flush_queue(t) == DELIVERY_PAUSED && t->attempt.result == CURLE_OK &&
            wait_while_paused(t))
            return STEP_WAIT;
    }
    keep_commit(t);
    take_result(t);
    report_fetch(t);
    return go_to(t,
                 t->run.result == CURLE_OK && !t->attempt.passed_on ? STATE_FOLLOW : STATE_FINISH);
}
