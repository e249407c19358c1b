#include "policy/retry.h"

#include <setjmp.h>
#include <stdarg.h>

#include <cmocka.h>

/* Sun, 06 Nov 1994 08:49:37 GMT */
#define NOW_MS ((int64_t)784111777 * 1000)
#define HEAD(fields) SPAN("HTTP/1.1 429 Too Many Requests\r\n" fields "\r\n")

static const struct retry_policy usual = {
    .base_delay_ms = 200, .max_delay_ms = 4000, .jitter_ms = 100, .max_retry_after_s = 90};

static void backoff_doubles_up_to_its_cap(void **state)
{
    (void)state;
    const int64_t expected[] = {200, 400, 800, 1600, 3200, 4000, 4000};
    for (unsigned attempts = 1; attempts <= COUNT_OF(expected); attempts++)
        assert_int_equal(retry_backoff_ms(&usual, attempts, 0), expected[attempts - 1]);
    assert_int_equal(retry_backoff_ms(&usual, 1000, 0), 4000);
    assert_int_equal(retry_backoff_ms(&(struct retry_policy){0}, 1000, 12345), 0);
}

static void jitter_adds_at_most_its_setting(void **state)
{
    (void)state;
    assert_int_equal(retry_backoff_ms(&usual, 1, 100), 300);
    for (uint64_t random = UINT64_MAX - 300; random; random++)
        assert_in_range(retry_backoff_ms(&usual, 9, random), 4000, 4100);
}

static void retry_after_is_seconds_or_a_date(void **state)
{
    (void)state;
    assert_int_equal(retry_after_ms(&usual, HEAD("retry-after:  7 \r\n"), NOW_MS), 7000);
    assert_int_equal(retry_after_ms(&usual, HEAD("Retry-After: 0\r\n"), NOW_MS), 0);
    struct span later = HEAD("Retry-After: Sun, 06 Nov 1994 08:49:47 GMT\r\n");
    assert_int_equal(retry_after_ms(&usual, later, NOW_MS + 250), 9750);
    assert_int_equal(retry_after_ms(&usual, later, NOW_MS + 60000), 0);
}

static void a_date_is_read_on_the_clock_of_the_origin(void **state)
{
    (void)state;
    struct span head = HEAD("Date: Sun, 06 Nov 1994 07:00:00 GMT\r\n"
                            "Retry-After: Sun, 06 Nov 1994 07:00:03 GMT\r\n");
    assert_int_equal(retry_after_ms(&usual, head, NOW_MS), 3000);
}

static void an_absurd_retry_after_is_bounded(void **state)
{
    (void)state;
    const struct span heads[] = {HEAD("Retry-After: 86400\r\n"),
                                 HEAD("Retry-After: 99999999999999999999999999\r\n"),
                                 HEAD("Retry-After: Fri, 31 Dec 9999 23:59:59 GMT\r\n")};
    for (size_t i = 0; i < COUNT_OF(heads); i++) {
        assert_int_equal(retry_after_ms(&usual, heads[i], NOW_MS), 90000);
        assert_int_equal(retry_after_ms(NULL, heads[i], NOW_MS), 60000);
    }
}

static void a_malformed_retry_after_counts_as_absent(void **state)
{
    (void)state;
    const struct span heads[] = {HEAD(""), HEAD("Retry-After:\r\n"), HEAD("Retry-After: -5\r\n"),
                                 HEAD("Retry-After: soon\r\n"), HEAD("Retry-After: 1e9\r\n")};
    for (size_t i = 0; i < COUNT_OF(heads); i++)
        assert_int_equal(retry_after_ms(&usual, heads[i], NOW_MS), DURATION_UNSET);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(backoff_doubles_up_to_its_cap),
        cmocka_unit_test(jitter_adds_at_most_its_setting),
        cmocka_unit_test(retry_after_is_seconds_or_a_date),
        cmocka_unit_test(a_date_is_read_on_the_clock_of_the_origin),
        cmocka_unit_test(an_absurd_retry_after_is_bounded),
        cmocka_unit_test(a_malformed_retry_after_counts_as_absent),
    };
    return cmocka_run_group_tests_name("retry", tests, NULL, NULL);
}
