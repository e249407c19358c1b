/*
 * Runs a program as a child, so that there is a process left when it ends, yet as if it had
 * replaced this one: it starts with our signal mask and dispositions, gets the signals sent to us,
 * and dies when we are killed.
 */
#ifndef CLI_SUPERVISE_H
#define CLI_SUPERVISE_H

#include <stdbool.h>

struct ending {
    bool started;    /* false: `become` returned */
    int wait_status; /* as from waitpid() */
};

/*
 * Calls `become` in a child and waits for that. Fails, with errno, only if there can be no child.
 * Wipes the strings of `program` after the first, and leaves all signals blocked.
 */
bool supervise(int (*become)(char **program), char **program, struct ending *ending);

/* Dies of the signal that killed the child, or returns the status to exit with. */
int end_like(const struct ending *ending);

#endif
