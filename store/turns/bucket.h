/*
 * The arithmetic of one host's token bucket and its queue. Pure: the time is an argument.
 *
 * A token is spent only at the moment a request starts, never reserved, so waiters that die cost
 * nothing and waiters that wake late cannot bunch up. The queue only settles the order: a request
 * leaves one token for each older waiter. A waiter keeps its place by asking again when it was told
 * to. If it is dropped for being late, or because the queue is full, it returns to the place that
 * its arrival gives it.
 *
 * store/shared/redis_bucket.c does the same sums on the server.
 */
#ifndef STORE_TURNS_BUCKET_H
#define STORE_TURNS_BUCKET_H

#include "policy/policy.h"

enum {
    QUEUE_PLACES = 160,
    /* How often a waiter asks, at the least: one with a place, and one without. */
    ASK_WITH_PLACE_US = 400000,
    ASK_WITHOUT_PLACE_US = 2000000,
    GRACE_MOST_US = 4000000
};

/* A rate limit, as times. */
struct pace {
    int64_t interval_us;  /* that one token takes to come back */
    int64_t tolerance_us; /* that all tokens but one take */
    int64_t burst_us;     /* that the tokens take which a new bucket lacks */
};

struct pace pace_of(const struct rate_limit *limit);

/* A request that asks for a token. */
struct claim {
    uint64_t id;
    int64_t arrived_us;
    int64_t grace_us; /* how late it may be, next time, without losing its place */
};

struct waiter {
    uint64_t id;
    int64_t arrived_us;
    int64_t expires_us;
};

struct bucket_level {
    int64_t full_us;  /* when every spent token will be back */
    int64_t spent_us; /* when the last one went; 0 if none did */
    int64_t held_us;  /* the end of the last Retry-After */
    int64_t busy_us;  /* when the last waiter's place expires */
};

/* Zeroed, it is new. */
struct bucket {
    struct bucket_level level;
    size_t waiting;
    struct waiter queue[QUEUE_PLACES]; /* oldest first */
};

/* Spends a token and returns 0, or queues the claim and returns when to ask again. */
int64_t bucket_claim(struct bucket *bucket, const struct pace *pace, const struct claim *claim,
                     int64_t now_us);

/* Spends a token whether or not there is one. */
void bucket_spend(struct bucket *bucket, const struct pace *pace, int64_t now_us);

/* Spends the next token, even if it is yet to come. */
void bucket_borrow(struct bucket *bucket, const struct pace *pace, int64_t now_us);

void bucket_leave(struct bucket *bucket, uint64_t id, int64_t now_us);

/* Whether forgetting the bucket would let no request start sooner. */
bool bucket_is_idle(const struct bucket_level *level, int64_t now_us);

#endif
