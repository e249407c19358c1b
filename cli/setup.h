/* The first steps of both the launcher and the helper. Each prints its error and returns NULL. */
#ifndef CLI_SETUP_H
#define CLI_SETUP_H

#include "cli/options.h"

/* The directory that holds withcache's own files. */
const char *setup_directory(void);

/* Loads the configuration that the variables ask for, once options_parse() has set them. */
struct config *setup_config(const struct invocation *invocation);

#endif
