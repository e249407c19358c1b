/* The lines of the log that --since and --run ask for. */
#ifndef CLI_REPORT_SELECTION_H
#define CLI_REPORT_SELECTION_H

#include "cli/command.h"
#include "store/log/history.h"

struct selection {
    const char *path;
    struct history history;
    bool narrowed; /* by --since or --run */
    int64_t from_ms;
    struct span run_id;
};

/* These return 0, or say what failed and return EXIT_OWN_ERROR. Close the selection either way. */
int selection_open(struct selection *selection, const char *path, const struct command *command);
int selection_read(struct selection *selection, record_visitor *visit, void *context);

/* Fills an empty tally. Unless narrowed, it counts the lines that rotation has removed too. */
int selection_tally(struct selection *selection, struct tally *tally);

/* Whether rotation has removed lines that the selection might have taken. */
bool selection_lacks_lines(const struct selection *selection);

/* Says on stderr what could not be read, if anything. */
void selection_warn(const struct selection *selection);

void selection_close(struct selection *selection);

#endif
