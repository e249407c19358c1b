/* Running the user's program under the cache. */
#ifndef CLI_RUN_H
#define CLI_RUN_H

#include "cli/options.h"

/* Sets the variables that the program inherits. Returns 0, or the exit status after printing the
 * error. */
int run_prepare(const struct invocation *invocation);

/* Replaces this process. If that fails, says why and returns the exit status. */
int run_become(char **program);

#endif
