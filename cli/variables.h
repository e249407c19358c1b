/*
 * The environment that the program will inherit, which is the helper's own. A function that cannot
 * set a variable, for want of memory, ends the helper.
 */
#ifndef CLI_VARIABLES_H
#define CLI_VARIABLES_H

#include "policy/config.h"

/* NULL when unset or empty. */
const char *variable_get(const char *name);

void variable_set(const char *name, const char *value);
void variable_append(const char *name, char separator, const char *value);

/* Names the configuration file that was chosen, and makes absolute the paths that were given. */
void variables_make_absolute(const struct config *config);

/*
 * Pinning keeps descendants on this store and log, whatever they do to HOME and the other
 * variables that cache.yaml reads. A nested withcache that chooses another file or environment
 * must not take the pins for the user's wish, so it releases them before it loads.
 */
void variables_pin_paths(const struct config *config);
void variables_release_pins(void);

/* A space ends an entry of LD_PRELOAD but not one of LD_LIBRARY_PATH, which then finds the library.
 */
static inline bool preload_needs_search_path(const char *directory)
{
    return strchr(directory, ' ') != NULL;
}

/* Puts the library in `directory` last in LD_PRELOAD, in place of any other copy. Returns 0, or
 * the exit status after printing the error. */
int variables_add_preload(const char *directory);

/* Whether a WITHCACHE_* variable is the launcher's own business rather than a setting. */
bool variable_is_internal(struct span name);

#endif
