/* Rotation, folding and reading back: no line is lost, and none is counted twice. */
#include "tests/unit/log_fixture.h"

#include "store/log/fold.h"

#include <pthread.h>
#include <stdio.h>
#include <sys/wait.h>
#include <unistd.h>

static void rotate_at(struct log_fixture *fixture, uint64_t size)
{
    fixture->config.telemetry.max_size = size;
    log_fixture_open(fixture);
}

static void assert_hits(const struct log_fixture *fixture, uint64_t hits)
{
    struct census census = take_census(fixture->path);
    assert_int_equal(census.hits, hits);
    assert_int_equal(census.damaged, 0);
}

static void old_files_go_and_their_counts_stay(void **state)
{
    struct log_fixture *fixture = *state;
    rotate_at(fixture, 4700);
    append_to(beside_log(fixture, "events.jsonl.1"), SPAN("logrotate's\n"));
    append_to(beside_log(fixture, "events.jsonl.20260105"), SPAN("logrotate's\n"));
    write_hits(fixture->log, 95);
    assert_int_equal(take_census(fixture->path).files, 10);
    assert_int_equal(fold_step(fixture->path, FOLD_IN_HELPER), FOLD_LATER);

    age_rotated_files(fixture->path);
    fold_all(fixture->path);
    struct census census = take_census(fixture->path);
    assert_int_equal(census.files, SERIES_KEPT + 1);
    assert_int_equal(census.lines, 25);
    assert_hits(fixture, 95);
    assert_int_equal(access(beside_log(fixture, "events.jsonl.000009"), F_OK), 0);
    assert_int_equal(access(beside_log(fixture, "events.jsonl.1"), F_OK), 0);
    assert_int_equal(access(beside_log(fixture, ".events.jsonl.due"), F_OK), -1);
}

static void without_a_helper_requests_share_the_folding(void **state)
{
    struct log_fixture *fixture = *state;
    rotate_at(fixture, 400000);
    write_hits(fixture->log, 3000);
    age_rotated_files(fixture->path);

    log_fixture_open(fixture);
    uint64_t written = 3000;
    while (take_census(fixture->path).files > SERIES_KEPT + 1 && written < 3020) {
        write_hits(fixture->log, 1);
        assert_hits(fixture, ++written);
    }
    assert_in_range(written, 3003, 3010);
}

static void a_writer_with_a_larger_limit_follows_the_rotation(void **state)
{
    struct log_fixture *fixture = *state;
    struct config smaller = fixture->config;
    smaller.telemetry.max_size = 1;
    struct event_log *rotator = event_log_open(&smaller, "curl", NULL);
    write_hits(fixture->log, 1);
    write_hits(rotator, 1);
    write_hits(fixture->log, 1);
    assert_int_equal(take_census(beside_log(fixture, "events.jsonl.000001")).lines, 1);
    assert_hits(fixture, 3);
    event_log_close(rotator);
}

static void a_link_to_the_log_stays_a_link(void **state)
{
    struct log_fixture *fixture = *state;
    assert_int_equal(symlink("real", fixture->path), 0);
    rotate_at(fixture, 1000);
    write_hits(fixture->log, 5);
    struct stat status;
    assert_true(lstat(fixture->path, &status) == 0 && S_ISLNK(status.st_mode));
    assert_int_equal(access(beside_log(fixture, "real.000002"), F_OK), 0);
    assert_hits(fixture, 5);
}

static void *write_many(void *log)
{
    write_hits(log, 1000);
    return NULL;
}

static void threads_lose_no_line_across_rotations(void **state)
{
    struct log_fixture *fixture = *state;
    rotate_at(fixture, 50000);
    pthread_t threads[8];
    for (size_t i = 0; i < COUNT_OF(threads); i++)
        assert_int_equal(pthread_create(&threads[i], NULL, write_many, fixture->log), 0);
    for (size_t i = 0; i < COUNT_OF(threads); i++)
        pthread_join(threads[i], NULL);
    assert_hits(fixture, 8000);
    assert_true(take_census(fixture->path).files > 1);
}

static void a_reader_counts_each_line_once_while_files_are_folded(void **state)
{
    struct log_fixture *fixture = *state;
    rotate_at(fixture, 2000);
    write_hits(fixture->log, 600);
    age_rotated_files(fixture->path);
    pid_t folder = fork();
    if (folder == 0) {
        fold_all(fixture->path);
        _exit(0);
    }
    do
        assert_hits(fixture, 600);
    while (waitpid(folder, NULL, WNOHANG) == 0);
    assert_int_equal(take_census(fixture->path).files, SERIES_KEPT + 1);
}

static void a_fold_that_is_killed_is_taken_up_again(void **state)
{
    struct log_fixture *fixture = *state;
    rotate_at(fixture, 2000);
    write_hits(fixture->log, 600);
    age_rotated_files(fixture->path);
    for (unsigned round = 0; round < 20; round++) {
        pid_t folder = fork();
        if (folder == 0) {
            ualarm(200 + 70 * round, 0);
            fold_all(fixture->path);
            _exit(0);
        }
        waitpid(folder, NULL, 0);
        assert_hits(fixture, 600);
    }
}

static void damaged_lines_are_counted_and_their_neighbours_kept(void **state)
{
    struct log_fixture *fixture = *state;
    static char endless[500000];
    write_hits(fixture->log, 1);
    append_to(fixture->path, SPAN("not json\n\n\0\0\xff\n"));
    append_to(fixture->path, (struct span){memset(endless, 'x', sizeof endless), sizeof endless});
    append_to(fixture->path, SPAN("\n{\"v\":1,\"record_type\":\"att"));
    write_hits(fixture->log, 2);
    append_to(fixture->path, SPAN("{\"v\":1,\"rec"));
    struct census census = take_census(fixture->path);
    assert_int_equal(census.hits, 3);
    assert_int_equal(census.damaged, 5);
}

static void damaged_totals_are_noticed_and_replaced(void **state)
{
    struct log_fixture *fixture = *state;
    rotate_at(fixture, 1);
    write_hits(fixture->log, 4);
    append_to(beside_log(fixture, ".events.jsonl.totals"), SPAN("withcache totals 1\nnoise"));
    struct history history;
    assert_true(history_open(&history, fixture->path) && history.totals.damaged);
    history_close(&history);
    age_rotated_files(fixture->path);
    fold_all(fixture->path);
    assert_int_equal(take_census(fixture->path).lines, 3);
    assert_hits(fixture, 4);
}

static void a_flood_of_uncached_hosts_crowds_out_no_cached_one(void **state)
{
    (void)state;
    struct tally tally = {0};
    char host[32];
    struct record record = {.type = SPAN("attempt"), .status = SPAN("bypass")};
    for (int i = 0; i < 50000; i++) {
        record.host = (struct span){host, (size_t)snprintf(host, sizeof host, "h%d.example", i)};
        assert_true(tally_add(&record, &tally));
    }
    assert_int_equal(tally.row_count, 5001);
    assert_true(span_equal(tally.rows[5000].host, SPAN(TALLY_OTHER_HOSTS)));
    assert_int_equal(tally.rows[5000].counts.of[COUNT_REQUESTS], 45000);
    record.status = SPAN("cache-hit");
    assert_true(tally_add(&record, &tally));
    assert_true(span_equal(tally.rows[5001].host, record.host));
    tally_free(&tally);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        LOG_TEST(old_files_go_and_their_counts_stay),
        LOG_TEST(without_a_helper_requests_share_the_folding),
        LOG_TEST(a_writer_with_a_larger_limit_follows_the_rotation),
        LOG_TEST(a_link_to_the_log_stays_a_link),
        LOG_TEST(threads_lose_no_line_across_rotations),
        LOG_TEST(a_reader_counts_each_line_once_while_files_are_folded),
        LOG_TEST(a_fold_that_is_killed_is_taken_up_again),
        LOG_TEST(damaged_lines_are_counted_and_their_neighbours_kept),
        LOG_TEST(damaged_totals_are_noticed_and_replaced),
        cmocka_unit_test(a_flood_of_uncached_hosts_crowds_out_no_cached_one),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
