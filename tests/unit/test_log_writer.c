/* The writer inside someone else's process: whatever happens to the log, the program goes on. */
#include "tests/unit/log_fixture.h"

#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <unistd.h>

static struct stat status_of(const char *path)
{
    struct stat status;
    assert_int_equal(stat(path, &status), 0);
    return status;
}

static int descriptor_of(const char *path)
{
    struct stat wanted = status_of(path), status;
    for (int fd = 0; fd < 1024; fd++)
        if (fstat(fd, &status) == 0 && status.st_ino == wanted.st_ino &&
            status.st_dev == wanted.st_dev)
            return fd;
    return -1;
}

static void log_to(struct log_fixture *fixture, const char *path)
{
    fixture->config.telemetry.path = path;
    log_fixture_open(fixture);
}

static void redirect_stderr(const char *path)
{
    int fd = open(path, O_WRONLY | O_CREAT | O_APPEND, 0600);
    assert_int_equal(dup2(fd, STDERR_FILENO), STDERR_FILENO);
}

static void the_file_is_private_whatever_the_umask(void **state)
{
    struct log_fixture *fixture = *state;
    assert_int_equal(access(fixture->path, F_OK), -1);
    mode_t before = umask(0777);
    write_hits(fixture->log, 2);
    umask(before);
    assert_int_equal(status_of(fixture->path).st_mode & 0777, 0600);
    assert_int_equal(fcntl(descriptor_of(fixture->path), F_GETFD), FD_CLOEXEC);
    assert_int_equal(take_census(fixture->path).lines, 2);
}

static void a_deleted_log_and_directory_come_back(void **state)
{
    struct log_fixture *fixture = *state;
    for (int in_store = 0; in_store < 2; in_store++) {
        fixture->config.telemetry.in_store = in_store;
        log_fixture_open(fixture);
        write_hits(fixture->log, 3);
        assert_true(unlink(fixture->path) == 0 && rmdir(fixture->folder) == 0);
        write_hits(fixture->log, 1);
        assert_int_equal(take_census(fixture->path).lines, 1);
        assert_int_equal(status_of(fixture->folder).st_mode & 0777, 0700);
    }
}

static void a_store_that_anyone_can_write_gets_no_log(void **state)
{
    struct log_fixture *fixture = *state;
    fixture->config.telemetry.in_store = true;
    log_fixture_open(fixture);
    chmod(fixture->folder, 0777);
    write_hits(fixture->log, 1);
    assert_int_equal(access(fixture->path, F_OK), -1);
    chmod(fixture->folder, 0700);
    write_hits(fixture->log, 1);
    assert_int_equal(take_census(fixture->path).lines, 1);
}

static void a_descriptor_that_the_program_took_over_is_left_alone(void **state)
{
    struct log_fixture *fixture = *state;
    write_hits(fixture->log, 1);
    int ours = descriptor_of(fixture->path);
    int theirs = open(beside_log(fixture, "theirs"), O_WRONLY | O_CREAT, 0600);
    assert_int_equal(dup2(theirs, ours), ours);
    write_hits(fixture->log, 1);
    log_fixture_open(fixture);
    assert_int_equal(status_of(beside_log(fixture, "theirs")).st_size, 0);
    assert_int_equal(take_census(fixture->path).lines, 2);
    assert_true(close(ours) == 0 && close(theirs) == 0);
}

static bool expect_own_pid(const struct record *record, void *found)
{
    *(bool *)found = record->pid == getpid();
    return true;
}

static void write_and_find_own_pid(struct log_fixture *fixture)
{
    write_hits(fixture->log, 1);
    struct history history;
    bool is_last = false;
    assert_true(history_open(&history, fixture->path));
    assert_true(history_read(&history, true, expect_own_pid, &is_last) && is_last);
    history_close(&history);
}

static void a_forked_child_logs_its_own_pid(void **state)
{
    write_and_find_own_pid(*state);
    in_child(write_and_find_own_pid, *state);
    write_and_find_own_pid(*state);
}

static void write_past_a_size_limit(struct log_fixture *fixture)
{
    write_hits(fixture->log, 1);
    rlim_t line = (rlim_t)status_of(fixture->path).st_size;
    struct rlimit limit = {line * 5 / 2, line * 5 / 2};
    assert_int_equal(setrlimit(RLIMIT_FSIZE, &limit), 0);
    write_hits(fixture->log, 1000);
}

static void a_file_size_limit_raises_no_signal_and_tears_no_line(void **state)
{
    struct log_fixture *fixture = *state;
    in_child(write_past_a_size_limit, fixture);
    struct census census = take_census(fixture->path);
    assert_int_equal(census.lines, 2);
    assert_int_equal(census.damaged, 0);
}

static void write_with_few_descriptors(struct log_fixture *fixture)
{
    assert_int_equal(setrlimit(RLIMIT_NOFILE, &(struct rlimit){32, 32}), 0);
    write_hits(fixture->log, 3);
    assert_int_equal(descriptor_of(fixture->path), -1);
}

static void no_descriptor_is_kept_where_they_are_scarce(void **state)
{
    struct log_fixture *fixture = *state;
    in_child(write_with_few_descriptors, fixture);
    assert_int_equal(take_census(fixture->path).lines, 3);
}

static void write_to_a_fifo(struct log_fixture *fixture)
{
    assert_int_equal(mkfifo(fixture->path, 0600), 0);
    write_hits(fixture->log, 2);

    int reader = open(fixture->path, O_RDONLY | O_NONBLOCK);
    static char bytes[2 * PIPE_BUF];
    struct event event = sample_hit();
    event.url = (struct span){memset(bytes, 'u', sizeof bytes), sizeof bytes};
    event_log_write(fixture->log, &event);
    ssize_t count = read(reader, bytes, sizeof bytes);
    assert_in_range(count, 1, PIPE_BUF);
    struct record record = {0};
    assert_true(record_parse(&record, (struct span){bytes, (size_t)count}));

    write_hits(fixture->log, 1000);
    close(reader);
    write_hits(fixture->log, 2);
}

static void a_fifo_whose_reader_is_absent_stuck_or_gone_does_no_harm(void **state)
{
    in_child(write_to_a_fifo, *state);
}

static void write_while_stderr_changes(struct log_fixture *fixture)
{
    redirect_stderr(fixture->path);
    fixture->config.verbose = true;
    log_to(fixture, "/dev/stderr");
    write_hits(fixture->log, 1);
    struct stat at_start = status_of(fixture->path);

    close(STDERR_FILENO);
    write_hits(fixture->log, 1);
    redirect_stderr(beside_log(fixture, "theirs"));
    write_hits(fixture->log, 1);

    /* The program may have done that before its first request, too. */
    log_fixture_open(fixture);
    event_log_expect_stderr(fixture->log, &at_start);
    write_hits(fixture->log, 1);
    fcntl(STDERR_FILENO, F_SETFD, FD_CLOEXEC);
    log_fixture_open(fixture);
    write_hits(fixture->log, 1);
}

static void nothing_goes_to_a_descriptor_2_that_became_the_programs(void **state)
{
    struct log_fixture *fixture = *state;
    in_child(write_while_stderr_changes, fixture);
    assert_int_equal(status_of(beside_log(fixture, "theirs")).st_size, 0);
    struct buf text = {0};
    assert_true(file_read(fixture->path, 4096, &text));
    struct span rest = buf_span(&text);
    assert_true(span_starts(span_cut_line(&rest), SPAN("{\"v\":1,")));
    assert_true(span_starts(span_cut_line(&rest), SPAN("withcache: cache-hit")));
    assert_int_equal(rest.len, 0);
    buf_free(&text);
}

static void write_to_a_broken_stderr(struct log_fixture *fixture)
{
    int ends[2];
    assert_true(pipe(ends) == 0 && close(ends[0]) == 0 && dup2(ends[1], STDERR_FILENO) >= 0);
    fixture->config.verbose = true;
    log_to(fixture, "/dev/stderr");
    write_hits(fixture->log, 2);
}

static void a_broken_stderr_raises_no_signal(void **state)
{
    in_child(write_to_a_broken_stderr, *state);
}

static void summaries_get_a_copy_even_with_the_log_off(void **state)
{
    struct log_fixture *fixture = *state;
    char list[400];
    snprintf(list, sizeof list, "%s/ended/log:%s", fixture->folder, fixture->path);
    setenv(SUMMARY_LOGS_VARIABLE, list, 1);
    log_to(fixture, NULL);
    write_hits(fixture->log, 2);
    assert_int_equal(take_census(fixture->path).lines, 2);
    assert_int_equal(access(beside_log(fixture, "ended"), F_OK), -1);
}

static void a_summary_is_joined_once_from_the_variables_at_start(void **state)
{
    struct log_fixture *fixture = *state;
    char variable[200];
    snprintf(variable, sizeof variable, SUMMARY_LOGS_VARIABLE "=%s", fixture->path);
    log_to(fixture, NULL);
    for (int i = 0; i < 2; i++)
        event_log_join_summaries(fixture->log, (char *[]){"OTHER=1", variable, NULL});
    write_hits(fixture->log, 1);
    assert_int_equal(take_census(fixture->path).lines, 1);
}

static void a_run_without_an_id_gets_one(void **state)
{
    struct log_fixture *fixture = *state;
    fixture->config.run_id = NULL;
    log_fixture_open(fixture);
    struct event_log *other = event_log_open(&fixture->config, "curl", NULL);
    assert_int_equal(strlen(event_log_run_id(other)), 12);
    assert_string_not_equal(event_log_run_id(other), event_log_run_id(fixture->log));
    event_log_close(other);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        LOG_TEST(the_file_is_private_whatever_the_umask),
        LOG_TEST(a_deleted_log_and_directory_come_back),
        LOG_TEST(a_store_that_anyone_can_write_gets_no_log),
        LOG_TEST(a_descriptor_that_the_program_took_over_is_left_alone),
        LOG_TEST(a_forked_child_logs_its_own_pid),
        LOG_TEST(a_file_size_limit_raises_no_signal_and_tears_no_line),
        LOG_TEST(no_descriptor_is_kept_where_they_are_scarce),
        LOG_TEST(a_fifo_whose_reader_is_absent_stuck_or_gone_does_no_harm),
        LOG_TEST(nothing_goes_to_a_descriptor_2_that_became_the_programs),
        LOG_TEST(a_broken_stderr_raises_no_signal),
        LOG_TEST(summaries_get_a_copy_even_with_the_log_off),
        LOG_TEST(a_summary_is_joined_once_from_the_variables_at_start),
        LOG_TEST(a_run_without_an_id_gets_one),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
