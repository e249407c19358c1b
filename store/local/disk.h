/* The disk layer: what a process keeps of it, and what requests ask of it. */
#ifndef STORE_LOCAL_DISK_H
#define STORE_LOCAL_DISK_H

#include "store/local/body.h"
#include "store/local/ledger.h"
#include "store/local/uses.h"

#include <stdatomic.h>

/* The index as readers see it. Reading it takes one lane, and changing it all of them. */
struct view {
    struct kept_fd file; /* may be closed while the mapping is in use */
    struct mapping mapping;
    _Atomic int64_t checked_us; /* when the path last proved to lead to this file */
};

struct disk {
    const struct storage_config *config;
    struct layout layout;
    struct seal *seal; /* or NULL */
    uint32_t key_id;
    struct view view;
    struct buf hidden; /* of struct hidden_url; locked like the view */
    struct uses uses;
    struct index index; /* under LOCK_EDIT */
    atomic_bool evicted_recording;
    struct {
        _Alignas(128) struct use_batch batch;
    } lanes[LANES];
};

/* `disk` is zeroed. Call disk_free() whatever the result. */
bool disk_init(struct disk *disk, const struct storage_config *config);
void disk_free(struct disk *disk);
void disk_flush_uses(struct disk *disk);

/* The same, but it passes over what it would have to wait for. */
void disk_try_flush_uses(struct disk *disk);

/* A reader's hold on the view. */
struct reading {
    unsigned lane;
    struct stat status;
    int64_t now_us;
};

/* On success the caller holds a lane until view_leave(). No store is REASON_STORE_ERROR, ENOENT. */
enum reason view_enter(struct disk *disk, struct reading *reading);
void view_leave(const struct reading *reading);

/* False if the index is damaged, or in the middle of a commit. */
bool view_snapshot(const struct disk *disk, const struct reading *reading,
                   struct snapshot *snapshot);

/* The disk layer's part of a struct found. */
struct disk_hit {
    struct label label;
    struct buf
        record;   /* verified; it outlasts found_release(), for a look-up that comes to it again */
    uint64_t sum; /* these three are those of `record` */
    struct key key;
    struct entry entry;
    struct buf spare;
    struct span inline_body;
    struct body_reader reader;
};

struct query {
    const struct digest *url;
    const struct key *key; /* NULL: any of the URL's, and it is not a use */
    entry_filter *accept;
    void *context;
};

/* As store_find(). Sets the key and the entry of `found`. */
bool disk_find(struct disk *disk, const struct query *query, struct found *found,
               struct disk_hit *hit, enum reason *trouble);

/* A body on its way to the disk. Zeroed, it is empty. */
struct spool {
    uint64_t id;
    uint64_t size;       /* written so far */
    uint64_t reserved;   /* the file's length, for which room has been made */
    struct kept_fd file; /* in tmp/, locked as a sign of life */
    pid_t owner;
    struct buf path;
    struct buf encoded;
};

/* `plain` is whole blocks, but for a body's last bytes. */
enum reason spool_write(struct disk *disk, struct spool *spool, struct span plain);
void spool_free(struct spool *spool);

/* The body is what was spooled, followed by `rest`. */
enum reason disk_commit(struct disk *disk, struct spool *spool, struct span rest,
                        const struct key *key, const struct entry *entry);
enum reason disk_update(struct disk *disk, const struct disk_hit *hit, const struct key *key,
                        const struct entry *entry);
void disk_remove(struct disk *disk, const struct label *label, enum eviction_cause cause);
void disk_invalidate(struct disk *disk, const struct digest *url);

/* Drops what does not pass its checksum in that slot. */
void disk_remove_damaged(struct disk *disk, const struct slot *slot);

#endif
