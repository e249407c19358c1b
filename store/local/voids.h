/*
 * Invalidations that could not be committed: the lock's holder is stopped, or the disk is full.
 *
 * An empty file in tmp/ names the URL, and the index's execute bit says that such files exist,
 * which a reader learns from the fstat() that it makes anyway. The next writer carries them out.
 * Where not even that is possible, the URL is hidden from this process alone.
 */
#ifndef STORE_LOCAL_VOIDS_H
#define STORE_LOCAL_VOIDS_H

#include "store/local/edit.h"

#define VOID_SUFFIX ".void"

void voids_add(struct disk *disk, uint64_t url);
enum reason voids_apply(struct edit *edit);

/* Makes the next voids_apply() look. */
void voids_raise_flag(const struct index *index);

/* The caller holds a lane. */
bool voids_hide(const struct disk *disk, const struct stat *index, const struct label *label);

#endif
