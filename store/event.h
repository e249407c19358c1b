/*
 * The event log: a JSON line per request, appended by every process.
 *
 * One log serves all threads and goes on working in a forked child. A line has reached the kernel
 * when the call returns, whole or not at all. A log that cannot be written is passed over in
 * silence.
 */
#ifndef STORE_EVENT_H
#define STORE_EVENT_H

#include "policy/config.h"
#include "store/notice.h"

#include <sys/stat.h>
#include <sys/types.h>

/* The private logs of the enclosing --summary runs, joined by ":". Each gets a copy of a line. */
#define SUMMARY_LOGS_VARIABLE "WITHCACHE_SUMMARY_LOGS"

enum record_type {
    RECORD_ATTEMPT,
    RECORD_REFRESH,
    RECORD_NOTICE /* of a layer, not of a request */
};

enum outcome {
    OUTCOME_HIT,
    OUTCOME_STALE,
    OUTCOME_ORIGIN, /* http-NNN, from origin_status */
    OUTCOME_BYPASS,
    OUTCOME_OFFLINE_504,
    OUTCOME_RETRY,
    OUTCOME_ERROR
};

/* Borrows its spans, which may hold any bytes. */
struct event {
    enum record_type type;
    enum outcome outcome;
    enum reason reason;
    const char *detail; /* or NULL: the option, libcurl's error, what is wrong with a layer */
    int64_t at_ms;
    struct span verb;
    struct span url; /* already redacted */
    struct span host;
    enum role role;
    int origin_status; /* what the origin answered; 0 if it did not */
    int http_status;   /* what the program saw */
    struct span content_type;
    int64_t elapsed_us;
    int64_t waited_us;      /* for a token, a retry or another process's fetch */
    uint64_t bytes_written; /* to the program */
    int64_t content_length; /* or -1 */
    uint64_t saved_bytes;   /* that the origin did not have to send */
    uint64_t saved_us;
    enum layer layer;
    bool from_cache;
    bool revalidated;
    bool stored;
    bool stale;
    int64_t age_s;
};

struct event_log;

/*
 * Touches no file. Without a run id in `config` it makes one up. `program` is copied; `helper` is
 * the helper's path, for work too slow to do inside a request. NULL without memory.
 */
struct event_log *event_log_open(const struct config *config, const char *program,
                                 const char *helper);
void event_log_close(struct event_log *log);

/*
 * Says what descriptor 2 was when the program started; NULL if it was closed. Nothing is written to
 * it while it is anything else. Without this call, what event_log_open() found there counts.
 */
void event_log_expect_stderr(struct event_log *log, const struct stat *at_start);

/* For a program that has cleared its environment: takes SUMMARY_LOGS_VARIABLE from `envp`, unless
 * event_log_open() found it. Call it before the first line. */
void event_log_join_summaries(struct event_log *log, char *const *envp);

/* Appends the line, and under -v describes it on stderr. May change errno. */
void event_log_write(struct event_log *log, const struct event *event);

const char *event_log_run_id(const struct event_log *log);

#endif
