/* Runs the states, and holds what they have in common: failing, waiting, pausing, ending. */
#include "shim/transfer/states.h"

#include <errno.h>

enum {
    /* How often a waiting transfer calls the progress callback, which may resume or abort it. */
    TICK_US = 100000,
    /* A handle that has served one huge response should not hold its buffers for good. */
    KEPT_BUFFER_LIMIT = 64 * 1024,
};

void transfer_init(struct transfer *t, struct easy *easy)
{
    t->easy = easy;
    list_init(&t->holder.link);
}

void transfer_free(struct transfer *t)
{
    struct buf *buffers[] = {&t->preamble,      &t->head, &t->trailers, &t->queue, &t->answer_head,
                             &t->entry_storage, &t->json, &t->location, &t->piece, &t->log_url};
    for (size_t i = 0; i < COUNT_OF(buffers); i++)
        buf_free(buffers[i]);
    line_list_free(&t->fields);
    line_list_free(&t->pins);
    found_free(&t->found);
    hop_free(&t->hop);
}

void transfer_fail(struct transfer *t, CURLcode code, const char *format, ...)
{
    if (t->run.result != CURLE_OK)
        return;
    t->run.result = code;
    va_list args;
    va_start(args, format);
    vsnprintf(t->error, sizeof t->error, format, args);
    va_end(args);
}

enum step end_in_error(struct transfer *t)
{
    t->easy->view.facts.active = true;
    report_fetch(t);
    return go_to(t, STATE_FINISH);
}

bool has_timed_out(struct transfer *t, int64_t now_us)
{
    if (now_us < t->run.deadline_us)
        return false;
    const struct view_facts *facts = &t->easy->view.facts;
    transfer_fail(t, CURLE_OPERATION_TIMEDOUT,
                  "Operation timed out after %lld milliseconds with %lld bytes received",
                  (long long)(now_us - facts->started_us) / 1000, (long long)facts->downloaded);
    return true;
}

static int64_t earlier(int64_t a, int64_t b)
{
    return a < b ? a : b;
}

static bool sleep_until(struct transfer *t, int64_t until_us)
{
    const struct view_facts *facts = &t->easy->view.facts;
    int64_t now_us = clock_mono_us();
    t->run.wake_us = earlier(until_us, t->run.deadline_us);
    if (wants_progress(t))
        t->run.wake_us = earlier(t->run.wake_us, now_us + TICK_US);
    struct progress progress = {.download_total =
                                    facts->content_length > 0 ? facts->content_length : 0,
                                .downloaded = facts->downloaded};
    return !has_timed_out(t, now_us) && deliver_progress(t, progress);
}

bool wait_until(struct transfer *t, int64_t until_us)
{
    /* Until a request is made, the real handle still describes the transfer before this one. */
    t->easy->view.facts.active = true;
    t->run.waiting_since_us = clock_mono_us();
    return sleep_until(t, until_us);
}

bool wait_while_paused(struct transfer *t)
{
    return sleep_until(t, clock_mono_us() + TICK_US) && t->run.result == CURLE_OK;
}

void release_hop(struct transfer *t)
{
    keep_abandon(t, t->course.refusal);
    coalesce_release(t);
    if (t->course.ticket.queued)
        throttle_leave(runtime_throttle(t->easy->lib), &t->hop.request.url,
                       t->hop.route.policy.rate_limit, &t->course.ticket);
    found_release(&t->found);
    t->course.has_entry = false;
    if (t->json.cap > KEPT_BUFFER_LIMIT)
        buf_free(&t->json);
}

void transfer_begin(struct transfer *t)
{
    t->run = (struct run){.state = STATE_BEGIN};
    t->error[0] = '\0';
    char *message = option_pointer(options_of(t), OPT_ERRORBUFFER);
    if (message)
        message[0] = '\0';
}

static enum step state_begin(struct transfer *t)
{
    int64_t now_us = clock_mono_us();
    long timeout_ms = option_long(options_of(t), OPT_TIMEOUT_MS);
    t->run.deadline_us = timeout_ms > 0 && timeout_ms < INT32_MAX
                             ? now_us + (int64_t)timeout_ms * 1000
                             : CLOCK_NEVER;
    bool has_url = option_is_set(options_of(t), OPT_URL) || option_is_set(options_of(t), OPT_CURLU);
    view_reset(&t->easy->view, now_us, !has_url);
    t->easy->takes_cookies |= t->easy->cookie_files.len > 0;
    easy_take_pins(t->easy);
    t->hop.detour = (struct detour){0};
    t->hop.rewritten = false;
    t->course.started_us = now_us;
    return go_to(t, STATE_ROUTE);
}

static void wind_up(struct transfer *t)
{
    release_hop(t);
    easy_restore(t->easy);
    t->easy->pins_are_new = false;
    t->run.state = STATE_IDLE;
}

static enum step state_finish(struct transfer *t)
{
    struct view_facts *facts = &t->easy->view.facts;
    if (!facts->ended_us)
        facts->ended_us = clock_mono_us();
    char *message = option_pointer(options_of(t), OPT_ERRORBUFFER);
    if (message && t->error[0])
        memcpy(message, t->error, strlen(t->error) + 1);
    wind_up(t);
    return STEP_DONE;
}

static enum step state_idle(struct transfer *t)
{
    (void)t;
    return STEP_DONE;
}

static enum step state_fetching(struct transfer *t)
{
    (void)t;
    return STEP_FETCH;
}

enum step transfer_step(struct transfer *t)
{
    static enum step (*const states[STATE_COUNT])(struct transfer *) = {
        [STATE_IDLE] = state_idle,       [STATE_BEGIN] = state_begin,
        [STATE_ROUTE] = state_route,     [STATE_LOOK_UP] = state_look_up,
        [STATE_ADMIT] = state_admit,     [STATE_FETCHING] = state_fetching,
        [STATE_FETCHED] = state_fetched, [STATE_DRAIN] = state_drain,
        [STATE_REPLAY] = state_replay,   [STATE_FOLLOW] = state_follow,
        [STATE_FINISH] = state_finish,
    };
    t->run.program_errno = errno;
    t->run.wake_us = 0;
    if (t->run.waiting_since_us) {
        t->course.waited_us += clock_mono_us() - t->run.waiting_since_us;
        t->run.waiting_since_us = 0;
    }
    enum step step;
    do {
        step = states[t->run.state](t);
    } while (step == STEP_ON);
    unguard_sigpipe(t);
    errno = t->run.program_errno;
    return step;
}

void transfer_fetched(struct transfer *t, CURLcode result)
{
    t->attempt.result = result;
    t->run.state = STATE_FETCHED;
}

void transfer_cancel(struct transfer *t)
{
    if (!transfer_is_running(t))
        return;
    int saved_errno = errno;
    if (t->run.state != STATE_BEGIN) {
        transfer_fail(t, CURLE_ABORTED_BY_CALLBACK, "the program removed the handle");
        if (t->run.state == STATE_REPLAY)
            report_replay(t);
        else if (t->run.state != STATE_FOLLOW && t->run.state != STATE_ROUTE)
            report_fetch(t);
        t->easy->view.facts.ended_us = clock_mono_us();
        wind_up(t);
    }
    t->run.state = STATE_IDLE;
    errno = saved_errno;
}

void transfer_lose_sight(struct transfer *t)
{
    if (t->run.state != STATE_FETCHING)
        return;
    keep_abandon(t, REASON_ABORTED);
    t->attempt.watched = false;
}

CURLcode transfer_pause(struct transfer *t, int bitmask)
{
    struct run *run = &t->run;
    bool was_paused = run->paused;
    if (run->state != STATE_IDLE && run->state != STATE_BEGIN)
        run->paused = bitmask & CURLPAUSE_RECV;
    if (run->state == STATE_IDLE || run->state == STATE_BEGIN || run->state == STATE_FETCHING) {
        CURLcode code = t->easy->lib->easy_pause(t->easy->real, bitmask);
        if (code == CURLE_BAD_FUNCTION_ARGUMENT)
            run->paused = false;
        return code;
    }
    if (!was_paused || run->paused)
        return CURLE_OK;

    /* As in libcurl, what the pause held up is delivered before this call returns. */
    run->wake_us = 0;
    if (run->state != STATE_REPLAY || run->delivering || run->result != CURLE_OK)
        return CURLE_OK;
    bool was_guarded = run->guards_sigpipe;
    run->program_errno = errno;
    replay_resume(t);
    if (!was_guarded)
        unguard_sigpipe(t);
    errno = run->program_errno;
    return run->result;
}
