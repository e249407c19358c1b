/*
 * The command line. One table of options drives parsing, --help and the variables; a test holds
 * the man page, docs/commands.md and the bash completion to it.
 */
#ifndef CLI_OPTIONS_H
#define CLI_OPTIONS_H

#include "cli/command.h"

enum option_kind {
    OPTION_SETTING, /* sets `variable` to its value, or to 1 */
    OPTION_MODE,    /* the same, but one mode displaces the others */
    OPTION_SUMMARY,
    OPTION_COMMAND,
    OPTION_FORMAT,
    OPTION_SINCE,
    OPTION_RUN
};

/* How much of the configuration a command needs. */
enum config_need {
    NEEDS_STORE, /* the file may list no host */
    NEEDS_POLICY,
    NEEDS_NOTHING
};

struct option_spec {
    const char *name;  /* with its dashes */
    const char *value; /* what it takes, as --help shows it; in brackets when optional */
    const char *help;
    const char *heading; /* of the part of --help that starts here */
    const char *variable;
    int (*run)(const struct command *command);
    enum option_kind kind;
    enum run_mode mode;
    enum format extra_format; /* a command's third format, if any */
    enum config_need needs;
    char letter;
    char joiner;  /* repeatable: the value goes after this and what the variable holds */
    bool filters; /* a command that takes --since and --run */
};

extern const struct option_spec option_specs[];
extern const size_t option_count;

/* NULL when `name` is no option's. */
const struct option_spec *option_named(struct span name);

/* What the command line asks for. It borrows from argv. */
struct invocation {
    const struct option_spec *action; /* the command; NULL when a program is to be run */
    struct command command;           /* its arguments; config and directory are left unset */
    char **program;
    bool summary;
    const char *summary_file;
    uint64_t given; /* bit N: option_specs[N] was on the command line */
};

/* Fills `invocation` and turns settings into variables of this process. Returns 0, or the exit
 * status after printing the error. */
int options_parse(struct invocation *invocation, char **argv);

static inline bool option_given(const struct invocation *invocation,
                                const struct option_spec *option)
{
    return invocation->given >> (option - option_specs) & 1;
}

int command_help(const struct command *command);
int command_version(const struct command *command);

#endif
