#include "store/local/index.h"

#include "store/local/guard.h"

#include <errno.h>
#include <fcntl.h>
#include <lmdb.h>
#include <setjmp.h>
#include <sys/mman.h>
#include <unistd.h>

_Static_assert(MDB_VERSION_MAJOR == 0 && MDB_VERSION_MINOR == 9, "page.h describes LMDB 0.9");

/* Our own lock admits one writer and readers need none, so LMDB keeps no lock file. */
#define LMDB_FLAGS (MDB_NOSUBDIR | MDB_NOLOCK | MDB_NOSYNC | MDB_NORDAHEAD)

enum {
    LARGEST_EMPTY_INDEX = 2 * 32768
};

/*
 * How an MDB_env begins, which open_lmdb() verifies. LMDB has no call to give up its descriptors,
 * and if it kept them it would write to, and close, numbers that the program may have reused. So
 * they are closed at once, and ours is lent to it for the length of a commit.
 */
struct lmdb_descriptors {
    int data;
    int lock;
    int meta;
};

static struct lmdb_descriptors *descriptors_of(MDB_env *lmdb)
{
    return (struct lmdb_descriptors *)(void *)lmdb;
}

static enum reason reason_of_lmdb(int code)
{
    if (code == 0)
        return REASON_OK;
    /* LMDB turns a short write, which is how a disk fills up, into EIO. */
    errno = code < 0 ? EIO : code == EIO ? ENOSPC : code;
    return code < 0 ? REASON_CORRUPT : reason_of(errno);
}

static void close_lmdb(struct index *index)
{
    if (index->lmdb)
        mdb_env_close(index->lmdb);
    index->lmdb = NULL;
}

/* While LMDB opens its files, closed standard descriptors are held by ones that take no writes. */
static int open_above_stdio(MDB_env *lmdb, const char *path)
{
    int plugs[STDERR_FILENO + 2];
    size_t count = 0;
    do {
        plugs[count] = open("/", O_PATH | O_CLOEXEC);
    } while (plugs[count] >= 0 && plugs[count++] <= STDERR_FILENO && count < COUNT_OF(plugs));
    if (count && plugs[count - 1] > STDERR_FILENO)
        close(plugs[--count]);
    int code = mdb_env_open(lmdb, path, LMDB_FLAGS, 0600);
    while (count)
        close(plugs[--count]);
    return code;
}

static bool is_our_file(const struct index *index, int fd)
{
    struct stat status;
    return fstat(fd, &status) == 0 && status.st_dev == index->status.st_dev &&
           status.st_ino == index->status.st_ino;
}

static int open_lmdb(struct index *index, uint64_t map_size)
{
    MDB_env *lmdb;
    int code = mdb_env_create(&lmdb), data = -1;
    if (code)
        return code;
    code = mdb_env_set_mapsize(lmdb, (size_t)map_size);
    if (!code)
        code = open_above_stdio(lmdb, index->path);
    if (!code)
        code = mdb_env_get_fd(lmdb, &data);
    struct lmdb_descriptors *held = descriptors_of(lmdb);
    if (!code && (held->data != data || held->lock != -1 || !is_our_file(index, held->data) ||
                  !is_our_file(index, held->meta)))
        code = ESTALE;
    if (code) {
        mdb_env_close(lmdb);
        return code;
    }
    close(held->data);
    close(held->meta);
    held->data = held->meta = -1;
    index->lmdb = lmdb;
    index->lmdb_map_size = map_size;
    return 0;
}

static enum reason refresh(struct index *index)
{
    index->snapshot = (struct snapshot){0};
    if (fstat(index->fd, &index->status) != 0)
        return REASON_STORE_ERROR;
    if (!S_ISREG(index->status.st_mode))
        return REASON_CORRUPT;
    if (index->mapping.base && !mapping_is_of(&index->mapping, &index->status))
        close_lmdb(index);
    if (!mapping_cover(&index->mapping, index->fd, &index->status, PROT_READ)) {
        close_lmdb(index);
        return reason_of(errno);
    }
    snapshot_take(&index->snapshot, index->mapping.base, (size_t)index->status.st_size);
    return index->snapshot.sound ? REASON_OK : REASON_CORRUPT;
}

static bool open_file(struct index *index, const char *path, int flags)
{
    index->path = path;
    index->fd = layout_open(path, flags);
    index->attached = index->fd >= 0;
    index->snapshot = (struct snapshot){0};
    return index->attached;
}

enum reason index_attach(struct index *index, const char *path)
{
    return open_file(index, path, O_RDWR) ? refresh(index) : reason_of(errno);
}

enum reason index_create(struct index *index, const char *path)
{
    if (!file_size_allowed(LARGEST_EMPTY_INDEX))
        return reason_of_lmdb(EFBIG);
    unlink(path);
    if (!open_file(index, path, O_RDWR | O_CREAT | O_EXCL) || fstat(index->fd, &index->status) != 0)
        return reason_of(errno);
    enum reason reason = reason_of_lmdb(open_lmdb(index, mapping_length_for(0)));
    return reason == REASON_OK ? refresh(index) : reason;
}

static void drop_changes(struct index *index)
{
    buf_reset(&index->changes);
    buf_reset(&index->values);
}

void index_detach(struct index *index)
{
    drop_changes(index);
    if (index->attached)
        close_quietly(index->fd);
    index->attached = false;
}

void index_free(struct index *index)
{
    int cause = errno;
    index_detach(index);
    close_lmdb(index);
    mapping_drop(&index->mapping);
    buf_free(&index->changes);
    buf_free(&index->values);
    buf_free(&index->scratch);
    *index = (struct index){0};
    errno = cause;
}

void index_put(struct index *index, const struct slot *key, struct span value)
{
    struct change change = {*key, false, index->values.len, value.len};
    buf_add(&index->changes, &change, sizeof change);
    buf_add_span(&index->values, value);
}

void index_delete(struct index *index, const struct slot *key)
{
    struct change change = {*key, true, 0, 0};
    buf_add(&index->changes, &change, sizeof change);
}

size_t index_queued(const struct index *index)
{
    return index->changes.len / sizeof(struct change);
}

static const struct change *changes_of(const struct index *index)
{
    return (const struct change *)(const void *)index->changes.data;
}

static int apply(const struct index *index, MDB_txn *transaction, MDB_dbi tree,
                 const struct change *change)
{
    char bytes[sizeof change->key];
    slot_encode(&change->key, bytes);
    MDB_val key = {sizeof bytes, bytes};
    if (change->deletes) {
        int code = mdb_del(transaction, tree, &key, NULL);
        return code == MDB_NOTFOUND ? 0 : code;
    }
    MDB_val value = {change->size, index->values.data + change->offset};
    return mdb_put(transaction, tree, &key, &value, index->appends ? MDB_APPEND : 0);
}

static int transact(const struct index *index)
{
    MDB_txn *transaction;
    MDB_dbi tree;
    int code = mdb_txn_begin(index->lmdb, NULL, 0, &transaction);
    if (code)
        return code;
    code = mdb_dbi_open(transaction, NULL, 0, &tree);
    for (size_t i = 0; !code && i < index_queued(index); i++)
        code = apply(index, transaction, tree, &changes_of(index)[i]);
    if (!code)
        return mdb_txn_commit(transaction);
    mdb_txn_abort(transaction);
    return code;
}

/* LMDB prints and aborts if this returns. */
static void escape_assertion(MDB_env *lmdb, const char *message)
{
    (void)message;
    siglongjmp(*(sigjmp_buf *)mdb_env_get_userctx(lmdb), 1);
}

static int transact_or_escape(struct index *index)
{
    sigjmp_buf escape;
    if (sigsetjmp(escape, 0)) {
        /* Its state is unknown, so it is not safe even to free. */
        index->lmdb = NULL;
        return MDB_PANIC;
    }
    mdb_env_set_userctx(index->lmdb, &escape);
    mdb_env_set_assert(index->lmdb, escape_assertion);
    return transact(index);
}

static int run_lmdb(struct index *index)
{
    const struct snapshot *snapshot = &index->snapshot;
    uint64_t pages = snapshot->next_page + guard_page_budget(snapshot, index_queued(index));
    uint64_t reach = pages * snapshot->entries.page_size;
    if (!file_size_allowed(reach))
        return EFBIG;
    int code = index->lmdb ? 0 : open_lmdb(index, mapping_length_for(reach));
    if (code)
        return code;

    descriptors_of(index->lmdb)->data = index->fd;
    if (index->lmdb_map_size < reach) {
        index->lmdb_map_size = mapping_length_for(reach);
        code = mdb_env_set_mapsize(index->lmdb, (size_t)index->lmdb_map_size);
    }
    if (!code)
        code = transact_or_escape(index);
    if (index->lmdb)
        descriptors_of(index->lmdb)->data = -1;
    if (code)
        close_lmdb(index);
    return code;
}

enum reason index_commit(struct index *index)
{
    enum reason reason;
    if (index->changes.failed || index->values.failed)
        reason = REASON_NO_MEMORY;
    else if (!guard_changes(&index->snapshot, changes_of(index), index_queued(index),
                            &index->scratch))
        reason = index->scratch.failed ? REASON_NO_MEMORY : REASON_CORRUPT;
    else
        reason = reason_of_lmdb(run_lmdb(index));
    drop_changes(index);
    return reason == REASON_OK ? refresh(index) : reason;
}

static bool punch_out(const struct index *index, struct span list)
{
    size_t count = free_list_count(list);
    off_t page_size = (off_t)index->snapshot.entries.page_size;
    for (size_t at = 0, run; count != SIZE_MAX && at < count; at += run) {
        size_t last = free_list_page(list, at);
        for (run = 1; at + run < count && free_list_page(list, at + run) == last - run;)
            run++;
        if (last >= index->snapshot.next_page || last < run + 1 ||
            fallocate(index->fd, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE,
                      (off_t)(last + 1 - run) * page_size, (off_t)run * page_size) != 0)
            return false;
    }
    return true;
}

bool index_release(struct index *index, uint64_t target, size_t commits)
{
    const struct tree *tree = &index->snapshot.free_pages;
    struct cursor oldest;
    if (!cursor_seek(&oldest, tree, &(struct slot){0}))
        return true;
    /* The newest lists first: they are the last that LMDB will reuse, and not yet released. */
    for (struct slot key = {.url = index->snapshot.transaction};
         commits-- && key.url && key.url >= oldest.key.url && disk_use(&index->status) > target;
         key.url--) {
        struct span list;
        if (tree_get(tree, &key, &list) &&
            (!punch_out(index, list) || fstat(index->fd, &index->status) != 0))
            return false;
    }
    return true;
}
