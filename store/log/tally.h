/*
 * What a log adds up to. A zeroed tally is empty.
 *
 * Its memory is bounded: past some thousands of rows, new hosts share the row of TALLY_OTHER_HOSTS.
 * Hosts that the cache does nothing for go there first, so that they crowd out no others.
 */
#ifndef STORE_LOG_TALLY_H
#define STORE_LOG_TALLY_H

#include "policy/policy.h"
#include "store/log/record.h"
#include "store/notice.h"
#include "util/wire.h"

#define TALLY_OTHER_HOSTS "(other)"

enum counter {
#define COUNTER(name, key) COUNT_##name,
#include "store/log/counter.tbl"
#undef COUNTER
    COUNTERS
};

enum {
    LAYERS = LAYER_SHARED + 1
};

struct counts {
    uint64_t of[COUNTERS];
};

struct tally_row {
    struct span host;
    enum role role;
    struct counts counts;
};

struct tally {
    struct tally_row *rows; /* in order of first appearance */
    size_t row_count;
    uint32_t *slots;
    struct counts layers[LAYERS];
    uint64_t miss_reasons[REASON_COUNT + 1]; /* the last is for tokens that we do not know */
    uint64_t notices;
    uint64_t damaged;
    int64_t first_ms; /* 0 without lines */
    int64_t last_ms;
    bool failed; /* memory ran out */
};

/* A record_visitor for a tally. */
bool tally_add(const struct record *record, void *tally);
void tally_free(struct tally *tally);

void counts_add(struct counts *sum, const struct counts *more);

/* Whether the cache answered, stored or refused any of these requests. */
bool counts_involve_cache(const struct counts *counts);

void tally_encode(struct buf *out, const struct tally *tally);

/* Into an empty tally. */
bool tally_decode(struct tally *tally, struct wire_reader *in);

#endif
