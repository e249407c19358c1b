/*
 * Removes the rotated files beyond those that are kept, once their lines are folded into the
 * totals, so that no counter ever falls. It goes in steps, and survives a kill between any two
 * system calls.
 *
 * A file is left alone for a few seconds after its rotation, since a writer that was preempted
 * between its look at the file and its write may still append to it.
 */
#ifndef STORE_LOG_FOLD_H
#define STORE_LOG_FOLD_H

#include <stdbool.h>

/* The helper's first argument; the second is the log's path. */
#define HELPER_LOG_JOB "--internal-log"

enum fold_pace {
    FOLD_IN_REQUEST, /* a step takes well under a millisecond */
    FOLD_IN_HELPER
};

enum fold_result {
    FOLD_DONE, /* or under way in another process, or impossible for now */
    FOLD_MORE,
    FOLD_LATER
};

/* Starts the helper if there is work that nobody is doing. False if it cannot be started. */
bool fold_delegate(const char *path, const char *helper);

/* Does one step of that work, if there is any. Never waits. */
enum fold_result fold_step(const char *path, enum fold_pace pace);

/* Does all of it, waiting for the files' few seconds to pass. */
void fold_all(const char *path);

#endif
