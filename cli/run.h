/* Running the user's program under the cache. */
#ifndef CLI_RUN_H
#define CLI_RUN_H

#include "cli/options.h"

/* Becomes the program, or under --summary waits for it and ends as it did. Returns an exit status
 * otherwise. */
int run_program(const struct invocation *invocation);

#endif
