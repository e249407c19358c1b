/*
 * Names with values, to be put in a canonical order. The spans are borrowed. A few pairs cost no
 * allocation. Call pairs_start(), add, and end with pairs_end(); do not copy the struct.
 */
#ifndef POLICY_HTTP_PAIRS_H
#define POLICY_HTTP_PAIRS_H

#include "util/buf.h"

enum {
    PAIRS_IN_PLACE = 24
};

struct pair {
    struct span name;
    struct span value;
};

struct pairs {
    struct pair *items;
    size_t count;
    size_t room;
    bool failed;
    struct pair in_place[PAIRS_IN_PLACE];
};

void pairs_start(struct pairs *pairs);
void pairs_add(struct pairs *pairs, struct span name, struct span value);

/* By name. Equal names keep the order that they have in the text which they all point into. */
void pairs_sort(struct pairs *pairs);
void pairs_sort_nocase(struct pairs *pairs);

/* Frees the pairs, and marks `result` as failed if one could not be added. */
void pairs_end(struct pairs *pairs, struct buf *result);

/* Appends a length and then `text` in lower case, to what will be hashed. */
void canonical_add_lower(struct buf *out, struct span text);

#endif
