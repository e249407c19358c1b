/* ${VAR}, ~ and relative paths. Results live as long as the configuration. */
#ifndef POLICY_CONFIG_EXPAND_H
#define POLICY_CONFIG_EXPAND_H

#include "policy/config/loader.h"

/* Replaces each ${VAR} and ${VAR:-default} in `text`. */
bool text_expand(struct loader *loader, struct span *text, struct source source);

/*
 * Makes a path absolute: from the home directory for "~", from cache.yaml's own directory if it is
 * written there, and else from the current directory. NULL on failure.
 */
const char *path_resolve(struct loader *loader, struct span path, struct source source);

/* Appends the XDG directory that `variable` names, or `fallback` in the home directory. False for a
 * user without a home. */
bool xdg_directory_add(struct buf *out, char *const *envp, const char *variable,
                       const char *fallback);

#endif
