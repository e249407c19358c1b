/* A log in a directory of its own, for the tests of store/log/. */
#ifndef TESTS_UNIT_LOG_FIXTURE_H
#define TESTS_UNIT_LOG_FIXTURE_H

#include "store/event.h"
#include "store/log/history.h"

#include <setjmp.h>
#include <stdarg.h>

#include <cmocka.h>

struct log_fixture {
    char folder[64];
    char path[96];
    struct config config;
    struct event_log *log;
};

int log_fixture_setup(void **state);
int log_fixture_teardown(void **state);

#define LOG_TEST(test)                                                                             \
    cmocka_unit_test_setup_teardown(test, log_fixture_setup, log_fixture_teardown)

/* Opens the log anew, from `config` as it is now. It has no helper. */
void log_fixture_open(struct log_fixture *fixture);

/* A path in the same directory, valid until the next call. */
const char *beside_log(const struct log_fixture *fixture, const char *name);

/* The hit of docs/log.md. */
struct event sample_hit(void);
void write_hits(struct event_log *log, unsigned count);

struct census {
    uint64_t hits; /* totals included */
    uint64_t lines;
    uint64_t damaged;
    size_t files;
};

struct census take_census(const char *path);

/* Makes the rotated files old enough to be folded. */
void age_rotated_files(const char *path);

void append_to(const char *path, struct span bytes);

/* Runs `body` in a child, which must not die or exit with a failure. */
void in_child(void (*body)(struct log_fixture *fixture), struct log_fixture *fixture);

#endif
