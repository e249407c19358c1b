#include "store/turns/bucket.h"

/* Small enough for sums of them to stay exact in a double, which is what Redis computes with. */
#define INTERVAL_MOST_US 1e12
#define TOLERANCE_MOST_US 1e15

static int64_t earlier(int64_t a, int64_t b)
{
    return a < b ? a : b;
}

static int64_t later(int64_t a, int64_t b)
{
    return a > b ? a : b;
}

static int64_t clamp(double value, double least, double most)
{
    return (int64_t)(value > most ? most : value > least ? value : least);
}

struct pace pace_of(const struct rate_limit *limit)
{
    int64_t interval_us = clamp(1e6 / limit->refill_per_sec, 1, INTERVAL_MOST_US);
    double spare_tokens = limit->capacity + limit->burst - 1;
    return (struct pace){
        .interval_us = interval_us,
        .tolerance_us = clamp(spare_tokens * (double)interval_us, 0, TOLERANCE_MOST_US),
        .burst_us = clamp(limit->burst * (double)interval_us, 0, TOLERANCE_MOST_US),
    };
}

/* A bucket is never emptier than empty, whatever slower limit it was last used under. */
static int64_t next_token_us(const struct bucket_level *level, const struct pace *pace)
{
    int64_t refilled_us =
        earlier(level->full_us - pace->tolerance_us, level->spent_us + pace->interval_us);
    return later(refilled_us, level->held_us);
}

void bucket_spend(struct bucket *bucket, const struct pace *pace, int64_t now_us)
{
    struct bucket_level *level = &bucket->level;
    if (!level->spent_us)
        level->full_us = now_us + pace->burst_us;
    /* A hold ends with one token in the bucket, so that its waiters do not leave at once. */
    if (level->spent_us < level->held_us)
        level->full_us = later(level->full_us, level->held_us + pace->tolerance_us);
    level->full_us = later(level->full_us, now_us) + pace->interval_us;
    level->spent_us = now_us;
}

void bucket_borrow(struct bucket *bucket, const struct pace *pace, int64_t now_us)
{
    bucket_spend(bucket, pace, later(now_us, next_token_us(&bucket->level, pace)));
}

void bucket_leave(struct bucket *bucket, uint64_t id, int64_t now_us)
{
    const int64_t latest_possible_us = now_us + ASK_WITH_PLACE_US + GRACE_MOST_US;
    size_t kept = 0;
    for (size_t i = 0; i < bucket->waiting; i++) {
        struct waiter waiter = bucket->queue[i];
        if (waiter.id != id && waiter.expires_us > now_us &&
            waiter.expires_us <= latest_possible_us)
            bucket->queue[kept++] = waiter;
    }
    bucket->waiting = kept;
}

static void take_place(struct bucket *bucket, size_t place, struct waiter waiter)
{
    if (bucket->waiting < QUEUE_PLACES)
        bucket->waiting++;
    memmove(&bucket->queue[place + 1], &bucket->queue[place],
            (bucket->waiting - 1 - place) * sizeof waiter);
    bucket->queue[place] = waiter;
    bucket->level.busy_us = later(bucket->level.busy_us, waiter.expires_us);
}

int64_t bucket_claim(struct bucket *bucket, const struct pace *pace, const struct claim *claim,
                     int64_t now_us)
{
    bucket_leave(bucket, claim->id, now_us);
    size_t ahead = 0;
    while (ahead < bucket->waiting && bucket->queue[ahead].arrived_us <= claim->arrived_us)
        ahead++;

    int64_t due_us = next_token_us(&bucket->level, pace) + (int64_t)ahead * pace->interval_us;
    if (due_us <= now_us) {
        bucket_spend(bucket, pace, now_us);
        return 0;
    }
    /* Back before a younger waiter can have moved from the last place to the first. */
    if (ahead == QUEUE_PLACES)
        return earlier((due_us - now_us + 1) / 2, ASK_WITHOUT_PLACE_US);

    int64_t wait_us = earlier(due_us - now_us, ASK_WITH_PLACE_US);
    take_place(bucket, ahead,
               (struct waiter){claim->id, claim->arrived_us, now_us + wait_us + claim->grace_us});
    return wait_us;
}

bool bucket_is_idle(const struct bucket_level *level, int64_t now_us)
{
    return later(later(level->full_us, level->held_us), level->busy_us) <= now_us;
}
