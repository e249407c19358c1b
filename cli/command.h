/*
 * The management commands. main() parses the command line, turns options into variables, loads the
 * configuration and calls one of these, whose result is the exit status.
 */
#ifndef CLI_COMMAND_H
#define CLI_COMMAND_H

#include "policy/config.h"

/* As env(1). A command that ran and has a negative answer (nothing stored, cannot be cached)
 * gives 1. */
enum {
    EXIT_OWN_ERROR = 125,
    EXIT_CANNOT_RUN = 126,
    EXIT_NOT_FOUND = 127
};

enum format {
    FORMAT_TABLE,
    FORMAT_JSON,
    FORMAT_PROMETHEUS,
    FORMAT_CSV
};

struct command {
    const struct config *config;
    const char *directory; /* holds withcache's own files */
    const char *argument;  /* the URL, GLOB or PROGRAM; NULL when there is none */
    enum format format;    /* one that the command supports */
    int64_t since_s;       /* --since, or DURATION_UNSET */
    const char *run_id;    /* --run, or NULL */
};

/* Prints "withcache: ...\n" on stderr and returns EXIT_OWN_ERROR. */
int fail(const char *format, ...) __attribute__((format(printf, 1, 2)));

int command_check(const struct command *command);
int command_policy(const struct command *command);
int command_explain(const struct command *command);

int command_status(const struct command *command);
int command_list(const struct command *command);
int command_show(const struct command *command);
int command_purge(const struct command *command);
int command_clear(const struct command *command);
int command_vacuum(const struct command *command);
int command_verify(const struct command *command);

int command_stats(const struct command *command);
int command_events(const struct command *command);

int command_doctor(const struct command *command);
int command_print_env(const struct command *command);

/* --summary, once the program has ended: text on stderr, or JSON in `file` if that is not NULL. */
int summary_report(const struct config *config, const char *run_id, const char *file);

/* Work that the event log hands to the helper: argv[1] is "--internal-log". */
int log_run_job(int argc, char **argv);

#endif
