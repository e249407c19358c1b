/* The store's totals and the progress of its upkeep: the index's last value, part of each commit.
 */
#ifndef STORE_LOCAL_LEDGER_H
#define STORE_LOCAL_LEDGER_H

#include "store/local/record.h"
#include "store/store.h"

enum sweep_phase {
    SWEEP_RESTING,
    SWEEP_FILES,
    SWEEP_ENTRIES
};

struct tally {
    uint64_t entries;
    uint64_t file_bytes; /* of body files, in whole blocks */
};

/* Stored as it stands, each word little-endian, and then a checksum. */
struct ledger {
    struct tally total;
    uint64_t evictions[EVICTION_CAUSES];
    uint64_t key_id;
    struct slot sample_from; /* where eviction looks next */
    uint64_t swept_us;       /* when the last sweep began; 0 calls for one now */
    uint64_t sweep_phase;
    uint64_t sweep_offset; /* within the directory of bodies */
    struct slot sweep_from;
    struct tally swept; /* what lies below sweep_from: a recount, which then replaces `total` */
};

bool ledger_read(struct ledger *ledger, const struct snapshot *snapshot);
void ledger_put(const struct ledger *ledger, struct index *index);

/* Accounts for a record that comes or goes. */
void ledger_count(struct ledger *ledger, const struct label *label, bool comes);
void tally_count(struct tally *tally, const struct label *label, bool comes);

/* Whether the store holds entries under a key other than this one, which may be 0 for none. */
static inline bool ledger_locks_out(const struct ledger *ledger, uint32_t key_id)
{
    return ledger->total.entries && ledger->key_id && ledger->key_id != key_id;
}

#endif
