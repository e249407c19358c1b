/*
 * Starts a process that the calling program cannot notice: it is not the program's child, raises
 * no SIGCHLD, runs no atfork handler, has its own session and holds none of its descriptors.
 */
#ifndef UTIL_SPAWN_H
#define UTIL_SPAWN_H

#include "util/span.h"

/*
 * Runs argv[0] with `input` as its standard input, and its output discarded. Returns once the
 * exec has succeeded or failed. Fails where orphans would come back to this process: when it is
 * PID 1 or a subreaper.
 */
bool spawn_detached(char *const argv[], char *const envp[], struct span input);

#endif
