#include "store/local/tree.h"

#include "store/local/page.h"

#include <lmdb.h>
#include <stdatomic.h>

#define META_MAGIC 0xBEEFC0DEU

enum {
    DATA_FORMAT = 1,
    SMALLEST_PAGE = 4096,
    LARGEST_PAGE = 32768,
    /* LMDB does not write a page that it took from the file's end and freed again at once. */
    MOST_UNWRITTEN_PAGES = 1024
};

struct meta_tree {
    uint32_t page_size; /* in the tree of free pages only */
    uint16_t flags;
    uint16_t depth;
    size_t branch_pages;
    size_t leaf_pages;
    size_t overflow_pages;
    size_t keys;
    size_t root;
};

struct meta {
    struct page_head head;
    uint32_t magic;
    uint32_t format;
    size_t fixed_address;
    size_t map_size;
    struct meta_tree free_pages;
    struct meta_tree entries;
    size_t last_page;
    size_t transaction;
};

void slot_encode(const struct slot *slot, char bytes[sizeof(struct slot)])
{
    uint64_t words[] = {htobe64(slot->url), htobe64(slot->request), htobe64(slot->tail)};
    memcpy(bytes, words, sizeof words);
}

static bool is_page_size(size_t size)
{
    return size >= SMALLEST_PAGE && size <= LARGEST_PAGE && (size & (size - 1)) == 0;
}

static bool tree_is_plausible(const struct meta_tree *tree, size_t last_page)
{
    return tree->depth <= TREE_DEEPEST && (tree->depth == 0) == (tree->root == SIZE_MAX) &&
           tree->branch_pages <= last_page && tree->leaf_pages <= last_page &&
           tree->overflow_pages <= last_page;
}

static bool meta_read(struct meta *meta, const char *file, size_t page_size, size_t number)
{
    memcpy(meta, file + number * page_size, sizeof *meta);
    atomic_thread_fence(memory_order_acquire);
    return meta->head.number == number && meta->head.kind == PAGE_META &&
           meta->magic == META_MAGIC && meta->format == DATA_FORMAT && meta->fixed_address == 0 &&
           meta->free_pages.page_size == page_size &&
           meta->free_pages.flags == (MDB_INTEGERKEY | MDB_NOSUBDIR) && meta->entries.flags == 0 &&
           (meta->transaction % 2 == number || meta->transaction == 0) &&
           meta->transaction < SIZE_MAX / 2 && meta->last_page >= META_PAGES - 1 &&
           tree_is_plausible(&meta->free_pages, meta->last_page) &&
           tree_is_plausible(&meta->entries, meta->last_page);
}

static size_t pages_of(const struct meta_tree *tree)
{
    return tree->branch_pages + tree->leaf_pages + tree->overflow_pages;
}

bool snapshot_take(struct snapshot *snapshot, const char *file, size_t file_size)
{
    if (file_size < (size_t)META_PAGES * SMALLEST_PAGE)
        return false;
    size_t page_size = ((const volatile struct meta *)(const void *)file)->free_pages.page_size;
    if (!is_page_size(page_size) || file_size < META_PAGES * page_size)
        page_size = SMALLEST_PAGE;

    struct meta metas[META_PAGES];
    bool first = meta_read(&metas[0], file, page_size, 0);
    bool second = meta_read(&metas[1], file, page_size, 1);
    if (!first && !second)
        return false;
    bool newer = !first || (second && metas[1].transaction > metas[0].transaction);
    const struct meta *meta = &metas[newer], *other = &metas[!newer];

    size_t file_pages = file_size >> __builtin_ctzl(page_size);
    size_t page_count = meta->last_page < file_pages ? meta->last_page + 1 : file_pages;
    *snapshot = (struct snapshot){
        .entries = {file, page_size, page_count, sizeof(struct slot), meta->entries.root,
                    meta->entries.depth},
        .free_pages = {file, page_size, page_count, sizeof(size_t), meta->free_pages.root,
                       meta->free_pages.depth},
        .transaction = meta->transaction,
        .next_page = meta->last_page + 1,
        .live_pages = META_PAGES + pages_of(&meta->entries) + pages_of(&meta->free_pages),
    };
    snapshot->sound = first && second && meta->last_page < file_pages + MOST_UNWRITTEN_PAGES &&
                      snapshot->live_pages <= snapshot->next_page &&
                      meta->transaction - other->transaction == (meta->transaction != 0);
    return true;
}

bool snapshot_is_current(const struct snapshot *snapshot)
{
    const struct tree *tree = &snapshot->entries;
    size_t own = snapshot->transaction % 2;
    const volatile struct meta *meta = (const void *)(tree->file + own * tree->page_size);
    const volatile struct meta *other = (const void *)(tree->file + (1 - own) * tree->page_size);
    atomic_thread_fence(memory_order_acquire);
    /* The root too, in case the snapshot was taken while the meta page was being written. */
    return meta->transaction == snapshot->transaction && meta->entries.root == tree->root &&
           other->transaction <= snapshot->transaction;
}

bool page_search(const struct tree *tree, const struct page *page, bool leaf,
                 const struct slot *key, unsigned *at)
{
    /* A branch's first node has no key. */
    unsigned low = !leaf, high = page->count;
    while (low < high) {
        unsigned middle = (low + high) / 2;
        struct slot probe;
        if (!page_key(tree, page, middle, &probe))
            return false;
        if (slot_compare(&probe, key) < !leaf)
            low = middle + 1;
        else
            high = middle;
    }
    *at = low - !leaf;
    return true;
}

static bool push(struct cursor *cursor, size_t number)
{
    if (++cursor->visits > cursor->tree->page_count ||
        !page_open(cursor->tree, number, cursor->top, &cursor->pages[cursor->top]))
        return false;
    cursor->at[cursor->top++] = 0;
    return true;
}

/* Goes on from the position in the top page to the nearest key that can be read. */
static bool settle(struct cursor *cursor)
{
    const struct tree *tree = cursor->tree;
    while (cursor->top) {
        const struct page *page = &cursor->pages[cursor->top - 1];
        unsigned *at = &cursor->at[cursor->top - 1];
        if (*at >= page->count) {
            if (--cursor->top)
                cursor->at[cursor->top - 1]++;
            continue;
        }
        if (cursor->top == tree->depth) {
            if (page_key(tree, page, *at, &cursor->key))
                return true;
        } else if (push(cursor, page_child(tree, page, *at))) {
            continue;
        }
        cursor->damaged = true;
        ++*at;
    }
    return false;
}

bool cursor_seek(struct cursor *cursor, const struct tree *tree, const struct slot *key)
{
    cursor->tree = tree;
    cursor->damaged = false;
    cursor->top = 0;
    cursor->visits = 0;
    for (size_t number = tree->root; cursor->top < tree->depth;) {
        unsigned level = cursor->top;
        bool leaf = level + 1 == tree->depth;
        if (!push(cursor, number) ||
            !page_search(tree, &cursor->pages[level], leaf, key, &cursor->at[level])) {
            cursor->damaged = true;
            break;
        }
        if (!leaf)
            number = page_child(tree, &cursor->pages[level], cursor->at[level]);
    }
    bool found = settle(cursor);
    while (found && slot_compare(&cursor->key, key) < 0) {
        cursor->damaged = true;
        found = cursor_next(cursor);
    }
    return found;
}

bool cursor_next(struct cursor *cursor)
{
    if (cursor->top)
        cursor->at[cursor->top - 1]++;
    return settle(cursor);
}

static bool node_value(const struct tree *tree, const struct node *node, struct span *value)
{
    const char *data = node->key + node->key_size;
    size_t room = tree->page_size - node->offset - sizeof(struct node_head) - node->key_size;
    if (node->flags == 0) {
        *value = (struct span){data, node->size};
        return node->size <= room;
    }
    size_t number;
    if (node->flags != NODE_OVERFLOWS || room < sizeof number)
        return false;
    memcpy(&number, data, sizeof number);
    const char *first = page_at(tree, number, PAGE_OVERFLOW);
    if (!first)
        return false;
    size_t run = page_head(first)->run;
    *value = (struct span){first + sizeof(struct page_head), node->size};
    /* Our own values fit in one page; only a list of free pages may take more. */
    return run >= 1 && run <= tree->page_count - number &&
           (run == 1 || tree->key_size == sizeof(size_t)) &&
           node->size <= run * tree->page_size - sizeof(struct page_head);
}

bool cursor_value(struct cursor *cursor, struct span *value)
{
    struct node node;
    unsigned level = cursor->top - 1;
    if (page_node(cursor->tree, &cursor->pages[level], cursor->at[level], &node) &&
        node_value(cursor->tree, &node, value))
        return true;
    cursor->damaged = true;
    return false;
}

bool tree_get(const struct tree *tree, const struct slot *key, struct span *value)
{
    struct cursor cursor;
    return cursor_seek(&cursor, tree, key) && slot_compare(&cursor.key, key) == 0 &&
           cursor_value(&cursor, value);
}
