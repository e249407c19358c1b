/* Rate limits and retries: when a request may go to the origin, and whether it goes again. */
#include "policy/retry.h"
#include "shim/transfer/states.h"

#include <sys/random.h>

static bool is_throttled(const struct transfer *t)
{
    const struct policy *policy = &t->hop.route.policy;
    return t->hop.is_http && !t->hop.forbidden && (policy->rate_limit || policy->retry);
}

/* NULL when the hop is free of it. */
static struct throttle *throttle_of(const struct transfer *t)
{
    return is_throttled(t) ? runtime_throttle(t->easy->lib) : NULL;
}

static int64_t ask_for_token(struct transfer *t)
{
    struct throttle *throttle = throttle_of(t);
    return throttle ? throttle_admit(throttle, &t->hop.request.url, t->hop.route.policy.rate_limit,
                                     &t->course.ticket)
                    : 0;
}

void charge_token(struct transfer *t)
{
    struct throttle *throttle = throttle_of(t);
    if (throttle)
        throttle_charge(throttle, &t->hop.request.url, t->hop.route.policy.rate_limit);
}

enum step state_admit(struct transfer *t)
{
    int64_t until_us = t->course.not_before_us;
    if (!until_us || until_us <= clock_mono_us()) {
        int64_t pause_us = ask_for_token(t);
        if (!pause_us)
            return start_fetch(t);
        until_us = clock_mono_us() + pause_us;
    }
    /* An origin that may not be asked in time is as good as unreachable. */
    if (until_us >= t->run.deadline_us && covers_error(t))
        return replay_for_error(t);
    return wait_until(t, until_us) ? STEP_WAIT : end_in_error(t);
}

bool may_retry(const struct transfer *t)
{
    const struct request *request = &t->hop.request;
    const struct retry_policy *retry = t->hop.route.policy.retry;
    /* A POST that body_key caches only reads; one that is merely being recorded may not. */
    bool only_reads = method_is_safe(request->method) ||
                      (t->course.cacheable && runtime.config->mode != MODE_RECORD &&
                       span_equal(request->method, SPAN("POST")));
    return retry && t->course.attempts < retry->max_attempts && only_reads &&
           request->body_kind != BODY_OPAQUE && !t->attempt.seen;
}

bool is_connection_error(const struct transfer *t)
{
    struct span message = span_of(t->real_error);
    switch (t->attempt.result) {
    case CURLE_SSL_CONNECT_ERROR:
    case CURLE_RECV_ERROR:
    case CURLE_SEND_ERROR:
        /* A server that refuses our certificate says so with a TLS alert. */
        return !span_contains_nocase(message, SPAN("alert")) &&
               !span_contains_nocase(message, SPAN("certificate"));
    case CURLE_COULDNT_RESOLVE_PROXY:
    case CURLE_COULDNT_RESOLVE_HOST:
    case CURLE_COULDNT_CONNECT:
    case CURLE_OPERATION_TIMEDOUT:
    case CURLE_GOT_NOTHING:
    case CURLE_HTTP2:
    case CURLE_HTTP2_STREAM:
    case CURLE_HTTP3:
    case CURLE_QUIC_CONNECT_ERROR:
        return true;
    default:
        return false;
    }
}

static uint64_t chance(void)
{
    uint64_t value;
    return getrandom(&value, sizeof value, GRND_NONBLOCK) == sizeof value
               ? value
               : (uint64_t)clock_mono_us();
}

static int64_t obey_retry_after(struct transfer *t, struct span head, bool is_listed)
{
    const struct policy *policy = &t->hop.route.policy;
    if (!is_listed && t->attempt.status != 429 && t->attempt.status != 503)
        return DURATION_UNSET;
    int64_t asked_ms = retry_after_ms(policy->retry, head, clock_wall_ms());
    struct throttle *throttle = throttle_of(t);
    if (asked_ms > 0 && throttle)
        throttle_hold(throttle, &t->hop.request.url, policy->rate_limit, asked_ms);
    return asked_ms;
}

bool plan_retry(struct transfer *t, struct span head)
{
    struct attempt *attempt = &t->attempt;
    const struct retry_policy *retry = t->hop.route.policy.retry;
    if (!is_throttled(t))
        return false;
    bool is_listed = retry && (!head.len || (attempt->status >= 400 &&
                                             status_set_has(&retry->statuses, attempt->status)));
    int64_t asked_ms = head.len ? obey_retry_after(t, head, is_listed) : DURATION_UNSET;
    if (!is_listed || !may_retry(t))
        return false;

    /* Jitter on top of Retry-After too, or every process would come back at the same instant. */
    uint64_t random = chance();
    int64_t backoff_ms = retry_backoff_ms(retry, t->course.attempts, random);
    int64_t jitter_ms = (int64_t)(random % (uint64_t)(retry->jitter_ms + 1));
    attempt->retry_delay_ms = asked_ms > 0 ? asked_ms + jitter_ms : backoff_ms;
    attempt->retry_reason = asked_ms >= 0 ? REASON_RETRY_AFTER
                            : head.len    ? REASON_BACKOFF
                                          : REASON_CONN_ERROR;
    /* The origin's answer is of more use to the program than a timeout would be. */
    return attempt->retry_delay_ms < (t->run.deadline_us - clock_mono_us()) / 1000;
}

enum step retry_later(struct transfer *t)
{
    report(t, OUTCOME_RETRY, t->attempt.retry_reason);
    t->course.not_before_us = clock_mono_us() + t->attempt.retry_delay_ms * 1000;
    return go_to(t, STATE_ADMIT);
}
