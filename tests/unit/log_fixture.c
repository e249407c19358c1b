#include "tests/unit/log_fixture.h"

#include <fcntl.h>
#include <ftw.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

int log_fixture_setup(void **state)
{
    struct log_fixture *fixture = calloc(1, sizeof *fixture);
    *state = fixture;
    snprintf(fixture->folder, sizeof fixture->folder, "/tmp/withcache-log-XXXXXX");
    if (!mkdtemp(fixture->folder))
        return -1;
    unsetenv(SUMMARY_LOGS_VARIABLE);
    snprintf(fixture->path, sizeof fixture->path, "%s/events.jsonl", fixture->folder);
    fixture->config.run_id = "5f1c";
    fixture->config.storage.path = fixture->folder;
    fixture->config.telemetry = (struct telemetry_config){fixture->path, false, 64 << 20};
    log_fixture_open(fixture);
    return 0;
}

static int remove_one(const char *path, const struct stat *status, int type, struct FTW *place)
{
    (void)status, (void)type, (void)place;
    return remove(path);
}

int log_fixture_teardown(void **state)
{
    struct log_fixture *fixture = *state;
    event_log_close(fixture->log);
    int result = nftw(fixture->folder, remove_one, 4, FTW_DEPTH | FTW_PHYS);
    free(fixture);
    return result;
}

void log_fixture_open(struct log_fixture *fixture)
{
    event_log_close(fixture->log);
    fixture->log = event_log_open(&fixture->config, "curl", NULL);
    assert_non_null(fixture->log);
}

const char *beside_log(const struct log_fixture *fixture, const char *name)
{
    static char path[128];
    snprintf(path, sizeof path, "%s/%s", fixture->folder, name);
    return path;
}

struct event sample_hit(void)
{
    return (struct event){.outcome = OUTCOME_HIT,
                          .at_ms = 1767607200123,
                          .verb = SPAN("GET"),
                          .url = SPAN("https://api.crossref.org/works/1"),
                          .host = SPAN("api.crossref.org"),
                          .http_status = 200,
                          .content_type = SPAN("application/json"),
                          .elapsed_us = 20,
                          .bytes_written = 4096,
                          .content_length = 4096,
                          .layer = LAYER_DISK,
                          .from_cache = true,
                          .age_s = 3};
}

void write_hits(struct event_log *log, unsigned count)
{
    struct event hit = sample_hit();
    while (count--)
        event_log_write(log, &hit);
}

static bool count_line(const struct record *record, void *count)
{
    (void)record;
    ++*(uint64_t *)count;
    return true;
}

struct census take_census(const char *path)
{
    struct census census = {0};
    struct history history;
    assert_true(history_open(&history, path));
    struct tally *tally = &history.totals.tally;
    assert_true(history_read(&history, false, tally_add, tally));
    census.damaged = history.damaged + tally->damaged;
    assert_true(history_read(&history, true, count_line, &census.lines));
    for (size_t i = 0; i < tally->row_count; i++)
        census.hits += tally->rows[i].counts.of[COUNT_HITS];
    census.files = history.count;
    history_close(&history);
    return census;
}

void age_rotated_files(const char *path)
{
    struct series series;
    assert_true(series_init(&series, path) && series_list(&series));
    const struct timespec long_ago[2] = {{1, 0}, {1, 0}};
    for (size_t i = 0; i < series.count; i++)
        utimensat(AT_FDCWD, series_rotated(&series, series.numbers[i]), long_ago, 0);
    series_free(&series);
}

void append_to(const char *path, struct span bytes)
{
    int fd = file_open(path, O_WRONLY | O_APPEND | O_CREAT, 0600);
    assert_true(file_write_quietly(fd, bytes));
    close(fd);
}

void in_child(void (*body)(struct log_fixture *fixture), struct log_fixture *fixture)
{
    fflush(NULL);
    pid_t child = fork();
    if (child == 0) {
        /* A failed assertion must end the child, not send it on to the next test. */
        setenv("CMOCKA_TEST_ABORT", "1", 1);
        signal(SIGPIPE, SIG_DFL);
        signal(SIGXFSZ, SIG_DFL);
        signal(SIGSEGV, SIG_DFL);
        alarm(30);
        body(fixture);
        _exit(0);
    }
    int status;
    assert_int_equal(waitpid(child, &status, 0), child);
    assert_int_equal(status, 0);
}
