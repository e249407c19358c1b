/*
 * The state of one config_load(), and how it reports errors. The steps, a file each:
 *
 *   document.c   cache.yaml becomes a tree of nodes
 *   check.c      every key and value in the tree is checked against schema.c
 *   variables.c  each variable becomes such a tree, is checked, and is laid over the file's
 *   storage.c, build.c   the merged tree becomes the configuration and its routing
 *
 * A step that returns false has appended the error, unless memory ran out.
 */
#ifndef POLICY_CONFIG_LOADER_H
#define POLICY_CONFIG_LOADER_H

#include "policy/config/routing.h"

struct node;

struct loader {
    struct config *config;
    struct arena *kept;   /* lives as long as the configuration */
    struct arena scratch; /* until the load ends */
    char *const *envp;
    const char *environment; /* in place of WITHCACHE_ENV, or NULL */
    struct buf *error;
    bool blames_machine;     /* the error is an unset variable or a key file, not the text */
    struct buf text;         /* working space */
    struct name_map regexes; /* by pattern, since an alias may repeat one for every host */
    size_t regex_work;
    bool pinned[CONFIG_KEY_COUNT]; /* a variable such as WITHCACHE_TTL beats the whole file */
};

/* The value of a variable; NULL when it is unset. */
const char *env_get(char *const *envp, struct span name);

/* NULL also when it is empty, which for our own variables is the same. */
const char *env_get_filled(char *const *envp, const char *name);

/* Appends "FILE:LINE: cause" or "VARIABLE: cause" to the error, and returns false. */
bool refuse(struct loader *loader, struct source source, const char *format, ...)
    __attribute__((format(printf, 3, 4)));

/* The user's text for a message: in quotes, shortened, on one line, and without a password. */
const char *quoted(struct loader *loader, struct span text);

/* Appends a whole file; `what` names it in the error. Only a regular file, since a pipe would block
 * and could not be read again by the next process. */
bool loader_read_file(struct loader *loader, const char *path, size_t limit, struct buf *out,
                      struct source source, const char *what);

/* Finds the valid spelling nearest to `wrong`: offer each, then add the hint to the error. */
struct speller {
    struct span wrong;
    struct span nearest;
    size_t distance;
    size_t offered;
    struct buf choices;
};

void speller_offer(struct speller *speller, struct span choice);

/* Appends "; did you mean ...?" or else the choices, frees the speller and returns false. */
bool speller_hint(struct speller *speller, struct loader *loader);

/* ---- The steps ---- */

/* NULL on failure. An empty file gives an empty mapping. */
struct node *document_parse(struct loader *loader, struct span text);

/* Also gives each node its key, and spells host and role names in their normal form. */
bool check_tree(struct loader *loader, struct node *root, enum place place);

/* Lays every variable that has a counterpart in the file over `root`. */
bool variables_overlay(struct loader *loader, struct node *root);

/* Reads the rest: the mode, WITHCACHE_VERBOSE and the like. */
bool variables_read_switches(struct loader *loader);

bool storage_build(struct loader *loader, const struct node *root);
bool routing_build(struct loader *loader, const struct node *root);

#endif
