/*
 * An entry as the index holds it: a label, which upkeep reads without any key, and a payload of the
 * request's key, the entry and a small body. Both checksums cover the slot, so a record cannot
 * answer from another place.
 *
 * A record is cut into parts of at most a page, under consecutive slots. LMDB then never looks for
 * a run of free pages, and a 4.5 KB record does not take 8 KB.
 */
#ifndef STORE_LOCAL_RECORD_H
#define STORE_LOCAL_RECORD_H

#include "policy/entry.h"
#include "store/local/index.h"
#include "store/seal.h"

enum {
    LARGEST_INLINE_BODY = 16384,
    LARGEST_RECORD = 1 << 20,
    PART_MASK = 0xFFFF /* the bits of a slot's tail that number the part */
};

enum label_flag {
    LABEL_RECORDED = 1
};

struct label {
    struct slot slot; /* of the first part */
    uint32_t size;    /* of the whole record */
    uint32_t flags;
    uint64_t id;        /* random; stays with the body when the entry is updated */
    uint64_t file_size; /* of the body's file; 0 for an inline body */
    int64_t stored_us;
    int64_t received_ms;
    uint32_t key_id; /* of the encryption key; 0 for clear text */
};

/* `seal` may be NULL, here and below. */
uint64_t slot_url(const struct seal *seal, const struct digest *url);

/* The lowest slot of a key, and the slot of one of its variants. */
struct slot slot_of_key(const struct seal *seal, const struct key *key);
struct slot slot_of_variant(const struct seal *seal, const struct key *key,
                            const struct digest *variant);

static inline bool slot_same_key(const struct slot *a, const struct slot *b)
{
    return a->url == b->url && a->request == b->request;
}

/* The lowest slot above all the parts of a record. */
struct slot slot_after(const struct slot *slot);

/* Replaces `record`, and completes the label with its size and what it repeats of the entry. */
enum reason record_build(struct buf *record, struct label *label, const struct seal *seal,
                         const struct key *key, const struct entry *entry, struct span body);

/* Decrypts `record` where it lies. The results point into it. */
bool record_open(struct buf *record, const struct label *label, const struct seal *seal,
                 struct key *key, struct entry *entry, struct span *body);

/* Queue the parts. A record that takes another's place needs that one deleted first. */
void record_put(struct index *index, const struct slot *slot, struct span record);
bool record_delete(struct index *index, const struct slot *slot);

/* Roughly what the record and its body take on disk. */
uint64_t label_footprint(const struct label *label);

/* Walks records in the order of their slots. */
struct scan {
    struct cursor cursor;
    struct label label;
    uint64_t sum; /* that the record claims to have */
    bool intact;  /* else only label.slot can be believed */
    bool more;
    bool started;
    struct slot from;
    struct slot to; /* the last slot wanted; scan_start() sets no limit */
};

void scan_start(struct scan *scan, const struct snapshot *snapshot, const struct slot *from);
bool scan_next(struct scan *scan);

/* Replaces `record` by a verified copy of the current one; once per record. */
enum reason scan_load(struct scan *scan, struct buf *record);

/* Goes on to the record with this id, if it is among those of the key where the scan started. */
bool scan_to_id(struct scan *scan, uint64_t id);

#endif
