/*
 * The shared layer: entries that a fleet keeps on Redis or S3.
 *
 * It connects on first use and is safe under threads and fork. A call blocks for at most timeout_s,
 * and not at all while the layer is suspended. Failures go to the notice function and count as
 * misses. Only entries flagged ENTRY_SHAREABLE leave the machine.
 */
#ifndef STORE_SHARED_H
#define STORE_SHARED_H

#include "store/store.h"

struct shared;

/*
 * `libcurl` is a dlopen() handle of a real libcurl, which S3 is reached through; NULL opens the
 * system's when needed. `envp` supplies the AWS_* variables. Both it and `config` must outlive the
 * layer. Returns NULL when none is configured; every function below then does nothing.
 */
struct shared *shared_open(const struct storage_config *config, char *const *envp, void *libcurl,
                           notice_fn *notice);
void shared_close(struct shared *shared);

/* Copies into `store` the newest variant that `accept` takes, if received after `newer_than_ms`. */
bool shared_promote(struct shared *shared, struct store *store, const struct key *key,
                    entry_filter *accept, void *context, int64_t newer_than_ms);

/* Writes a local entry through, before it returns. */
void shared_put(struct shared *shared, struct found *found);

void shared_invalidate(struct shared *shared, const struct digest *url);

/* Removes what `select` takes, which may see no more of an entry than its URL. */
enum reason shared_purge(struct shared *shared, entry_filter *select, void *context,
                         uint64_t *removed);

struct shared_status {
    enum reason health;
    char location[256]; /* without the password */
    char detail[256];
};

/* Tries the server, even while the layer is suspended. After a failed purge it says why, instead.
 */
void shared_read_status(struct shared *shared, struct shared_status *status);

#endif
