/*
 * The local store: the disk layer, or the memory layer by choice or as its stand-in.
 *
 * One store serves all threads of a process and goes on working in a forked child. It opens its
 * files on first use, and again when they vanish or the program closes them. No call holds a lock
 * or a transaction when it returns, and none waits long for another process. Calls may change
 * errno.
 *
 *   a hit:   store_find, found_read..., found_release
 *   a miss:  store_begin, store_write..., store_commit or store_abort
 */
#ifndef STORE_STORE_H
#define STORE_STORE_H

#include "policy/config.h"
#include "policy/entry.h"
#include "store/notice.h"

struct store;
struct store_writer;
struct found_state;

enum eviction_cause {
    EVICTED_SIZE,
    EVICTED_IDLE,
    EVICTED_HEALTH,
    EVICTED_CORRUPTION,
    EVICTION_CAUSES,
    /* Removed on request, or because it may no longer be kept: not counted. */
    REMOVED = EVICTION_CAUSES
};

/*
 * An entry and the means to read its body, which stays readable even if the entry is replaced or
 * evicted. Start with a zeroed struct, reuse it for look-up after look-up, and end with
 * found_free(). One thread uses it at a time.
 */
struct found {
    struct key key;
    struct entry entry;
    enum layer layer;
    struct found_state *state;
};

/* Runs inside the store, maybe more than once for an entry: it must not call the store. */
typedef bool entry_filter(const struct entry *entry, void *context);

/* Touches no file. `config` must outlive the store; `notice` may be NULL. NULL without memory. */
struct store *store_open(const struct storage_config *config, notice_fn *notice);
void store_close(struct store *store);

/*
 * Finds the most recently received variant under `key` that `accept` takes, and verifies it. On a
 * miss, `trouble` is REASON_OK or what was wrong, such as REASON_CORRUPT or REASON_WRONG_KEY.
 */
bool store_find(struct store *store, const struct key *key, entry_filter *accept, void *context,
                struct found *found, enum reason *trouble);

/*
 * Gives at least one byte of the body from `offset`, which is below body_size. The bytes are
 * verified, private to `found`, and valid until the next call on it. Fails only on an I/O error, or
 * on damage to a body too large for store_find() to have checked ahead.
 */
bool found_read(struct found *found, uint64_t offset, struct span *bytes);

/* Lets go of the body and the entry, keeping small buffers. Harmless when nothing was found. */
void found_release(struct found *found);
void found_free(struct found *found);

#define SIZE_UNKNOWN UINT64_MAX

/* `expected_size` is a hint. Returns NULL and sets `refusal` when nothing can be stored. */
struct store_writer *store_begin(struct store *store, uint64_t expected_size, enum reason *refusal);

/* After a failure the writer is good for store_abort() alone. */
enum reason store_write(struct store_writer *writer, struct span bytes);

/* Both free the writer. The entry appears whole or not at all; `layer` says where. */
enum reason store_commit(struct store_writer *writer, const struct key *key,
                         const struct entry *entry, enum layer *layer);
void store_abort(struct store_writer *writer);

/*
 * Gives the found body a new entry, which may be of another variant. Does nothing if the stored
 * one has been replaced or removed since. `found` itself stays as it is.
 */
enum reason store_update(struct store *store, const struct found *found, const struct entry *entry);

void store_remove(struct store *store, const struct found *found, enum eviction_cause cause);

/* Removes every entry of a URL. It costs no write when there is none, and creates no file. */
void store_invalidate(struct store *store, const struct digest *url);

/* Why the memory layer last stood in for the disk; REASON_OK once the disk works again. */
enum reason store_disk_trouble(struct store *store);

/* Whether this process, to make room, has evicted an entry that --record stored. */
bool store_evicted_recording(struct store *store);

#endif
