#include "store/throttle.h"

#include "store/shared/fleet_bucket.h"
#include "store/turns/ledger.h"
#include "util/clock.h"

#include <stdlib.h>

enum {
    CONTENDED_PAUSE_US = 500,
    GRACE_LEAST_US = 200000
};

struct throttle {
    struct shared *shared;
    struct ledger ledger;
};

struct asking {
    struct pace pace;
    struct claim claim;
    int64_t wait_us;
};

struct throttle *throttle_open(const struct storage_config *config, struct shared *shared)
{
    struct throttle *throttle = calloc(1, sizeof *throttle);
    if (throttle) {
        throttle->shared = shared;
        throttle->ledger.config = config;
    }
    return throttle;
}

void throttle_close(struct throttle *throttle)
{
    if (throttle)
        ledger_close(&throttle->ledger);
    free(throttle);
}

static bool read_hold(struct bucket *bucket, int64_t now_us, void *context)
{
    struct asking *asking = context;
    asking->wait_us = bucket->level.held_us > now_us ? bucket->level.held_us - now_us : 0;
    return false;
}

static bool claim_token(struct bucket *bucket, int64_t now_us, void *context)
{
    struct asking *asking = context;
    asking->wait_us = bucket_claim(bucket, &asking->pace, &asking->claim, now_us);
    return true;
}

/* Keeps the local bucket in step with the fleet's, for the moment that it has to take over. */
static bool record_token(struct bucket *bucket, int64_t now_us, void *context)
{
    const struct asking *asking = context;
    bucket_leave(bucket, asking->claim.id, now_us);
    bucket_spend(bucket, &asking->pace, now_us);
    return true;
}

static bool borrow_token(struct bucket *bucket, int64_t now_us, void *context)
{
    bucket_borrow(bucket, context, now_us);
    return true;
}

static bool leave_queue(struct bucket *bucket, int64_t now_us, void *context)
{
    const struct ticket *ticket = context;
    size_t before = bucket->waiting;
    bucket_leave(bucket, ticket->id, now_us);
    return bucket->waiting != before;
}

static bool extend_hold(struct bucket *bucket, int64_t now_us, void *context)
{
    const int64_t *until_us = context;
    if (*until_us <= now_us || *until_us <= bucket->level.held_us)
        return false;
    bucket->level.held_us = *until_us;
    return true;
}

static int64_t ask(struct throttle *throttle, const struct url *url, bucket_change *question,
                   struct asking *asking)
{
    asking->wait_us = 0;
    return ledger_update(&throttle->ledger, url->host, question, asking) ? asking->wait_us
                                                                         : CONTENDED_PAUSE_US;
}

static int64_t ask_fleet(struct throttle *throttle, const struct url *url, struct asking *asking)
{
    int64_t wait_us = ask(throttle, url, read_hold, asking);
    if (wait_us)
        return wait_us;
    if (!fleet_bucket_claim(throttle->shared, url->host, &asking->pace, &asking->claim, &wait_us))
        return ask(throttle, url, claim_token, asking);
    if (!wait_us)
        ask(throttle, url, record_token, asking);
    return wait_us;
}

/* Unique enough among one host's waiters: the time in nanoseconds, and where the ticket lies. */
static uint64_t new_ticket_id(const struct ticket *ticket)
{
    struct timespec now;
    clock_gettime(CLOCK_REALTIME, &now);
    return ((uint64_t)now.tv_sec << 30 | (uint64_t)now.tv_nsec) ^ (uint64_t)(uintptr_t)ticket << 20;
}

/* A program that drives its transfers slowly is given longer, or it would never keep a place. */
static int64_t grace_after(int64_t lateness_us)
{
    int64_t grace_us = GRACE_LEAST_US + 2 * lateness_us;
    return grace_us < GRACE_MOST_US ? grace_us : GRACE_MOST_US;
}

int64_t throttle_admit(struct throttle *throttle, const struct url *url,
                       const struct rate_limit *limit, struct ticket *ticket)
{
    int64_t now_us = clock_mono_us();
    if (!ticket->queued)
        *ticket = (struct ticket){true, now_us, now_us, new_ticket_id(ticket)};
    if (now_us < ticket->due_us)
        return ticket->due_us - now_us;

    struct asking asking = {
        .claim = {ticket->id, ticket->arrived_us, grace_after(now_us - ticket->due_us)}};
    if (limit)
        asking.pace = pace_of(limit);
    int64_t wait_us = limit && limit->shared && fleet_bucket_exists(throttle->shared)
                          ? ask_fleet(throttle, url, &asking)
                          : ask(throttle, url, limit ? claim_token : read_hold, &asking);
    if (wait_us)
        ticket->due_us = clock_mono_us() + wait_us;
    else
        *ticket = (struct ticket){0};
    return wait_us;
}

/* A place that cannot be given up at once expires by itself, as does one in the fleet's queue. */
void throttle_leave(struct throttle *throttle, const struct url *url,
                    const struct rate_limit *limit, struct ticket *ticket)
{
    if (ticket->queued && limit)
        ledger_update(&throttle->ledger, url->host, leave_queue, ticket);
    *ticket = (struct ticket){0};
}

/* For a caller that will not ask again: outwaits the lease of a process that has stopped. */
static void update_for_certain(struct throttle *throttle, const struct url *url,
                               bucket_change *change, void *context)
{
    int64_t give_up_us = clock_mono_us() + (int64_t)3 * LEASE_US;
    while (!ledger_update(&throttle->ledger, url->host, change, context) &&
           clock_mono_us() < give_up_us)
        clock_sleep_us(CONTENDED_PAUSE_US);
}

void throttle_charge(struct throttle *throttle, const struct url *url,
                     const struct rate_limit *limit)
{
    if (!limit)
        return;
    struct pace pace = pace_of(limit);
    update_for_certain(throttle, url, borrow_token, &pace);
    /* The fleet's bucket lends nothing, so a debt to it takes the form of a hold. */
    struct claim claim = {.arrived_us = clock_mono_us()};
    int64_t wait_us;
    if (limit->shared && fleet_bucket_claim(throttle->shared, url->host, &pace, &claim, &wait_us) &&
        wait_us)
        fleet_bucket_hold(throttle->shared, url->host, wait_us + pace.interval_us);
}

void throttle_hold(struct throttle *throttle, const struct url *url, const struct rate_limit *limit,
                   int64_t duration_ms)
{
    if (duration_ms <= 0)
        return;
    int64_t until_us = clock_mono_us() + duration_ms * 1000;
    update_for_certain(throttle, url, extend_hold, &until_us);
    if (limit && limit->shared)
        fleet_bucket_hold(throttle->shared, url->host, duration_ms * 1000);
}
