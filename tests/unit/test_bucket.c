#include "store/turns/bucket.h"

#include <setjmp.h>
#include <stdarg.h>
#include <stdlib.h>

#include <cmocka.h>

#define SECOND ((int64_t)1000000)
#define START (1000 * SECOND)
#define GRACE (SECOND / 5)

static struct bucket bucket;

static int new_bucket(void **state)
{
    (void)state;
    bucket = (struct bucket){0};
    return 0;
}

static struct pace limit(double capacity, double refill_per_sec, double burst)
{
    return pace_of(&(struct rate_limit){capacity, refill_per_sec, burst, false});
}

static int64_t ask(struct pace pace, uint64_t id, int64_t arrived_us, int64_t now_us)
{
    return bucket_claim(&bucket, &pace, &(struct claim){id, arrived_us, GRACE}, now_us);
}

static int tokens_at(struct pace pace, int64_t now_us)
{
    int tokens = 0;
    while (ask(pace, 1, now_us, now_us) == 0)
        tokens++;
    bucket_leave(&bucket, 1, now_us);
    return tokens;
}

static void a_bucket_starts_at_capacity_and_gains_its_burst_in_a_pause(void **state)
{
    (void)state;
    struct pace pace = limit(5, 1, 2);
    assert_int_equal(tokens_at(pace, START), 5);
    assert_int_equal(tokens_at(pace, START + SECOND - 1), 0);
    assert_int_equal(tokens_at(pace, START + 3 * SECOND), 3);
    assert_int_equal(tokens_at(pace, START + 500 * SECOND), 7);
}

static void a_hold_ends_with_one_token(void **state)
{
    (void)state;
    struct pace pace = limit(10, 1, 5);
    bucket.level.held_us = START + 30 * SECOND;
    assert_int_equal(tokens_at(pace, START + 29 * SECOND), 0);
    assert_int_equal(tokens_at(pace, START + 30 * SECOND), 1);
    assert_int_equal(tokens_at(pace, START + 31 * SECOND), 1);
}

static void borrowed_tokens_are_paid_back(void **state)
{
    (void)state;
    struct pace pace = limit(1, 1, 0);
    for (int i = 0; i < 3; i++)
        bucket_borrow(&bucket, &pace, START);
    assert_int_equal(tokens_at(pace, START + 3 * SECOND - 1), 0);
    assert_int_equal(tokens_at(pace, START + 3 * SECOND), 1);
}

static void waiters_that_died_cost_no_token(void **state)
{
    (void)state;
    struct pace pace = limit(1, 1, 0);
    for (uint64_t id = 2; id < 1000; id++)
        ask(pace, id, START, START);
    assert_int_equal(tokens_at(pace, START + SECOND), 1);
}

static void a_waiter_that_was_late_returns_to_its_place(void **state)
{
    (void)state;
    struct pace pace = limit(1, 0.1, 0);
    tokens_at(pace, START);
    assert_true(ask(pace, 2, START, START) > 0);
    int64_t nearly_us = START + 10 * SECOND - 1;
    assert_int_equal(ask(pace, 3, START + 1, nearly_us), 1);
    assert_int_equal(ask(pace, 2, START, nearly_us), 1);

    assert_true(ask(pace, 3, START + 1, nearly_us + 1) > 0);
    assert_int_equal(ask(pace, 2, START, nearly_us + 1), 0);
}

static void a_faster_limit_takes_effect_at_once(void **state)
{
    (void)state;
    assert_int_equal(tokens_at(limit(5, 0.001, 0), START), 5);
    assert_int_equal(tokens_at(limit(1, 10, 0), START + SECOND / 10), 1);
}

static void extreme_limits_give_bounded_waits(void **state)
{
    (void)state;
    assert_int_equal(tokens_at(limit(1, 1e-300, 0), START), 1);
    assert_in_range(ask(limit(1, 1e-300, 0), 2, START, START), 1, ASK_WITH_PLACE_US);
    assert_int_equal(ask(limit(1e300, 1e300, 1e300), 3, START, START + SECOND), 0);
}

/* More waiters than places, each a little late whenever it comes back. */
static void waiters_leave_in_order_and_at_the_rate(void **state)
{
    (void)state;
    enum {
        WAITERS = 2 * QUEUE_PLACES
    };
    struct pace pace = limit(1, 100, 0);
    int64_t due_us[WAITERS];
    for (int i = 0; i < WAITERS; i++)
        due_us[i] = START + i;

    unsigned seed = 6;
    int64_t last_us = 0;
    for (int left = 0; left < WAITERS;) {
        int next = left;
        for (int i = left; i < WAITERS; i++)
            next = due_us[i] < due_us[next] ? i : next;
        int64_t now_us = due_us[next];
        int64_t wait_us = ask(pace, (uint64_t)next, START + next, now_us);
        due_us[next] += wait_us + rand_r(&seed) % 200;
        if (wait_us)
            continue;
        assert_int_equal(next, left++);
        assert_true(now_us - last_us >= pace.interval_us);
        last_us = now_us;
    }
    assert_in_range(last_us - START, 0, WAITERS * (pace.interval_us + 200));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_setup(a_bucket_starts_at_capacity_and_gains_its_burst_in_a_pause,
                               new_bucket),
        cmocka_unit_test_setup(a_hold_ends_with_one_token, new_bucket),
        cmocka_unit_test_setup(borrowed_tokens_are_paid_back, new_bucket),
        cmocka_unit_test_setup(waiters_that_died_cost_no_token, new_bucket),
        cmocka_unit_test_setup(a_waiter_that_was_late_returns_to_its_place, new_bucket),
        cmocka_unit_test_setup(a_faster_limit_takes_effect_at_once, new_bucket),
        cmocka_unit_test_setup(extreme_limits_give_bounded_waits, new_bucket),
        cmocka_unit_test_setup(waiters_leave_in_order_and_at_the_rate, new_bucket),
    };
    return cmocka_run_group_tests_name("bucket", tests, NULL, NULL);
}
