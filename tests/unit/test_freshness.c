#include "tests/unit/scene.h"

#define MINUTE "Cache-Control: max-age=60\r\n"
#define TAGGED "ETag: \"1\"\r\n"

/* For how many whole seconds from now a response with these fields is a hit. */
static int64_t lifetime_of(const char *fields)
{
    int64_t seconds = 0;
    stores(fields);
    for (; seconds < 1000 && is_hit(); seconds++)
        passes(1);
    passes(-seconds);
    return seconds;
}

static bool covers_error(void)
{
    return entry_covers_error(&scene.entry, inquiry());
}

static void max_age_beats_expires_which_counts_from_date(void **state UNUSED)
{
    assert_int_equal(lifetime_of(MINUTE "Expires: 0\r\n"), 60);
    assert_int_equal(lifetime_of("Cache-Control: s-maxage=99, max-age=5\r\n"), 5);
    assert_int_equal(lifetime_of("Expires: Sun, 06 Nov 1994 08:49:47 GMT\r\n"), 10);
    assert_int_equal(lifetime_of("Date: Sun, 06 Nov 1994 09:00:00 GMT\r\n"
                                 "Expires: Sun, 06 Nov 1994 09:00:07 GMT\r\n"),
                     7);
    assert_int_equal(lifetime_of("Expires: tomorrow\r\n"), 0);
}

static void age_is_the_most_that_any_evidence_shows(void **state UNUSED)
{
    assert_int_equal(lifetime_of(MINUTE "Age: 20\r\n"), 40);
    assert_int_equal(lifetime_of(MINUTE "Age: 20, 50\r\nAge: 55\r\n"), 40);
    assert_int_equal(lifetime_of(MINUTE "Age: -20\r\n"), 60);
    assert_int_equal(lifetime_of(MINUTE "Age: 5\r\nDate: Sun, 06 Nov 1994 08:49:06 GMT\r\n"), 30);
    scene.response.requested_ms = scene.inquiry.now_ms - 3000;
    assert_int_equal(lifetime_of(MINUTE "Age: 20\r\n"), 37);
}

static void a_heuristic_needs_permission(void **state UNUSED)
{
    const char *fields = "Date: " NOW "\r\nLast-Modified: Sun, 06 Nov 1994 07:49:37 GMT\r\n";
    assert_int_equal(lifetime_of(fields), 0);
    policy->allow_heuristics = true;
    assert_int_equal(lifetime_of(fields), 360);
}

static void ttl_replaces_the_lifetime_whatever_the_age(void **state UNUSED)
{
    policy->ttl_s = 100;
    assert_int_equal(lifetime_of(MINUTE "Age: 5000\r\n"), 100);
    assert_int_equal(verdict().age_s, 5000);
    policy->ttl_s = 0;
    assert_int_equal(lifetime_of(MINUTE), 0);
    policy->ttl_s = INT64_MAX;
    assert_true(is_hit());
}

static void no_cache_and_no_store_hold_unless_forced(void **state UNUSED)
{
    policy->ttl_s = 100;
    assert_int_equal(lifetime_of("Cache-Control: no-cache\r\n" TAGGED), 0);
    policy->force_cache = true;
    assert_true(is_hit());
    assert_int_equal(lifetime_of("Cache-Control: no-store\r\n"), 100);
    policy->force_cache = false;
    assert_false(is_hit());
}

static void the_program_can_ask_for_fresher_or_staler(void **state UNUSED)
{
    static const struct {
        int64_t age_s;
        const char *fields;
        bool hit;
    } cases[] = {
        {0, "Cache-Control: no-cache\r\n", false},
        {0, "Pragma: no-cache\r\n", false},
        {0, "Cache-Control: max-age=0\r\n", false},
        {10, "Cache-Control: max-age=9\r\n", false},
        {10, "Cache-Control: max-age=11\r\n", true},
        {10, "Cache-Control: min-fresh=51\r\n", false},
        {10, "Cache-Control: min-fresh=49\r\n", true},
        {70, "Cache-Control: max-stale=9\r\n", false},
        {70, "Cache-Control: max-stale=11\r\n", true},
        {9000, "Cache-Control: max-stale\r\n", true},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        asks_with(cases[i].fields);
        policy->force_cache = false;
        stores(MINUTE);
        passes(cases[i].age_s);
        assert_int_equal(is_hit(), cases[i].hit);
        policy->force_cache = true;
        assert_int_equal(is_hit(), cases[i].age_s < 60);
    }
}

static void immutable_spares_a_reload_while_fresh(void **state UNUSED)
{
    asks_with("Cache-Control: max-age=0\r\n");
    assert_int_equal(lifetime_of("Cache-Control: max-age=60, immutable\r\n"), 60);
    policy->always_revalidate = true;
    assert_false(is_hit());
}

static void the_stale_window_is_the_origins_or_the_policys(void **state UNUSED)
{
    stores("Cache-Control: max-age=60, stale-while-revalidate=10\r\n");
    passes(69);
    assert_int_equal(action(), ACTION_SERVE_AND_REFRESH);
    assert_int_equal(verdict().remaining_s, -9);
    passes(1);
    assert_int_equal(action(), ACTION_ASK_ORIGIN);
    policy->swrv_s = 11;
    assert_int_equal(action(), ACTION_SERVE_AND_REFRESH);
    asks_with("Cache-Control: max-age=500\r\n");
    assert_int_equal(action(), ACTION_ASK_ORIGIN);
}

static void a_stored_part_is_revalidated_in_line(void **state UNUSED)
{
    scene.statuses.any = true;
    asks_with("Range: bytes=0-9\r\n");
    assert_int_equal(offer(206, "Cache-Control: max-age=1, stale-while-revalidate=9\r\n"),
                     REASON_OK);
    assert_true(is_hit());
    passes(2);
    assert_int_equal(action(), ACTION_ASK_ORIGIN);
}

static void an_error_is_covered_for_as_long_as_allowed(void **state UNUSED)
{
    stores(MINUTE);
    passes(70);
    assert_false(covers_error());
    policy->stale_if_error_s = 11;
    assert_true(covers_error());
    passes(1);
    assert_false(covers_error());
    asks_with("Cache-Control: stale-if-error=100\r\n");
    assert_true(covers_error());

    policy->allow_stale = true;
    asks_with("Cache-Control: no-cache\r\n");
    assert_false(covers_error());
    asks_with("");
    passes(1000000);
    assert_true(covers_error());
    assert_false(is_hit());
}

static void must_revalidate_forbids_every_stale_use_unless_forced(void **state UNUSED)
{
    policy->allow_stale = true;
    policy->swrv_s = 100;
    asks_with("Cache-Control: max-stale\r\n");
    stores("Cache-Control: max-age=60, must-revalidate, stale-if-error=100\r\n");
    passes(61);
    assert_int_equal(action(), ACTION_ASK_ORIGIN);
    assert_false(covers_error());
    policy->mode = MODE_OFFLINE;
    assert_int_equal(verdict().reason, REASON_OFFLINE_STALE);
    policy->force_cache = true;
    assert_int_equal(verdict().reason, REASON_STALE_ALLOWED);
    policy->mode = MODE_ONLINE;
    assert_int_equal(action(), ACTION_SERVE_AND_REFRESH);
    assert_true(covers_error());
}

static void offline_an_entry_keeps_the_terms_it_was_stored_on(void **state UNUSED)
{
    policy->ttl_s = 100;
    policy->force_cache = true;
    stores("Cache-Control: no-store\r\n");
    policy->ttl_s = DURATION_UNSET;
    policy->force_cache = false;
    assert_false(is_hit());

    policy->mode = MODE_OFFLINE;
    asks_with("Cache-Control: no-cache\r\n");
    passes(99);
    assert_true(is_hit());
    passes(1);
    policy->swrv_s = policy->stale_if_error_s = 1000;
    assert_int_equal(verdict().reason, REASON_OFFLINE_STALE);
    policy->ttl_s = 101;
    assert_true(is_hit());
}

static void recording_always_asks_and_replay_never_does(void **state UNUSED)
{
    policy->mode = MODE_RECORD;
    policy->allow_stale = true;
    stores(MINUTE);
    assert_false(is_hit() || covers_error());
    stores("Cache-Control: no-store, no-cache, must-revalidate\r\nVary: *\r\n");
    policy->mode = MODE_REPLAY;
    passes(1000000000);
    assert_true(is_hit());
    assert_false(verdict().stale);
    passes(-2000000000);
    assert_true(is_hit());
}

static void an_entry_from_the_future_is_stale(void **state UNUSED)
{
    policy->ttl_s = policy->swrv_s = 1000000;
    stores("");
    passes(-2);
    assert_true(is_hit());
    passes(-60);
    assert_int_equal(action(), ACTION_ASK_ORIGIN);
    assert_int_equal(verdict().age_s, 0);
}

static void a_final_response_has_the_final_lifetime(void **state UNUSED)
{
    struct final_policy final = {.json = "/done", .ttl_s = 500};
    policy->final = &final;
    assert_int_equal(offer(200, ""), REASON_NOT_FINAL);
    policy->ttl_s = 15;
    assert_int_equal(lifetime_of(""), 15);
    final.only = true;
    assert_false(matches());
    assert_int_equal(offer(200, ""), REASON_NOT_FINAL);
    scene.response.final = true;
    assert_int_equal(lifetime_of(""), 500);
}

static const char *maybe(const char *text)
{
    return random_below(3) ? "" : text;
}

static void whatever_is_set_time_never_makes_an_entry_more_usable(void **state UNUSED)
{
    for (int round = 0; round < 1000; round++) {
        policy->ttl_s = random_below(2) ? DURATION_UNSET : (int64_t)random_below(20);
        policy->swrv_s = (int64_t)random_below(20) - 1;
        policy->stale_if_error_s = (int64_t)random_below(20) - 1;
        policy->force_cache = !random_below(4);
        asks_with(maybe("Cache-Control: max-stale=7\r\n"));
        const char *strict = maybe(", must-revalidate");
        buf_reset(&scene.output);
        buf_addf(&scene.output, "Cache-Control: max-age=%d%s%s\r\n%s", (int)random_below(20),
                 strict, maybe(", stale-while-revalidate=5"), maybe("Age: 4\r\n"));
        stores(buf_str(&scene.output));

        bool was_served = true, was_cover = true;
        for (int second = 0; second < 45; second++, passes(1)) {
            bool served = action() != ACTION_ASK_ORIGIN, cover = covers_error();
            assert_true(served <= was_served && cover <= was_cover);
            if (*strict && !policy->force_cache && verdict().stale)
                assert_false(served || cover);
            was_served = served;
            was_cover = cover;
        }
        assert_false(was_served || was_cover);
    }
}

int main(void)
{
    const struct CMUnitTest stories[] = {
        STORY(max_age_beats_expires_which_counts_from_date),
        STORY(age_is_the_most_that_any_evidence_shows),
        STORY(a_heuristic_needs_permission),
        STORY(ttl_replaces_the_lifetime_whatever_the_age),
        STORY(no_cache_and_no_store_hold_unless_forced),
        STORY(the_program_can_ask_for_fresher_or_staler),
        STORY(immutable_spares_a_reload_while_fresh),
        STORY(the_stale_window_is_the_origins_or_the_policys),
        STORY(a_stored_part_is_revalidated_in_line),
        STORY(an_error_is_covered_for_as_long_as_allowed),
        STORY(must_revalidate_forbids_every_stale_use_unless_forced),
        STORY(offline_an_entry_keeps_the_terms_it_was_stored_on),
        STORY(recording_always_asks_and_replay_never_does),
        STORY(an_entry_from_the_future_is_stale),
        STORY(a_final_response_has_the_final_lifetime),
        STORY(whatever_is_set_time_never_makes_an_entry_more_usable),
    };
    return cmocka_run_group_tests(stories, NULL, NULL);
}
