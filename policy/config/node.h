/*
 * The tree that cache.yaml and the variables are read into. Aliases are copied, so no node has two
 * parents and an overlay may change the tree in place. Nodes live in the loader's scratch arena;
 * their names and texts are NUL-terminated and live as long as the configuration.
 */
#ifndef POLICY_CONFIG_NODE_H
#define POLICY_CONFIG_NODE_H

#include "policy/config/loader.h"

enum node_kind {
    NODE_NULL,
    NODE_SCALAR,
    NODE_SEQUENCE,
    NODE_MAPPING
};

struct node {
    enum node_kind kind;
    uint32_t count;       /* of children */
    struct source source; /* of its key, for a member of a mapping */
    struct span name;     /* in the parent mapping */
    struct span text;
    const struct config_key *key; /* set by check_tree() */
    struct node *first, *last, *next;
    struct name_map *index; /* the children by name, once they are many */
};

/* `parent` may be NULL. */
static inline struct node *node_first(const struct node *parent)
{
    return parent ? parent->first : NULL;
}

struct node *node_new(struct loader *loader, enum node_kind kind, struct source source);

/* Copies `text`. */
struct node *node_new_scalar(struct loader *loader, struct span text, struct source source);

/* A mapping must not have a member of the child's name yet. */
bool node_add(struct loader *loader, struct node *parent, struct node *child);

/* Empties `parent` and returns its first child, from which the others can still be reached. */
struct node *node_take_children(struct node *parent);

/* NULL when `mapping` is NULL or has no such member. */
struct node *node_find(const struct node *mapping, struct span name);

/* The member for a key; NULL also when it says null. */
struct node *node_member(const struct node *mapping, enum config_key_id key);

/* A new mapping with `child` as its one member. NULL if `child` is, or without memory. */
struct node *node_wrap(struct loader *loader, struct span name, struct node *child);

/* Mappings merge member by member; anything else replaces. `over` is used up. */
bool node_overlay(struct loader *loader, struct node *base, struct node *over);

/* Adds to the error the member of `mapping` that is nearest to `wrong`, and returns false. */
bool node_hint_member(struct loader *loader, const struct node *mapping, struct span wrong);

#endif
