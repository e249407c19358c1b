#include "store/local/guard.h"

#include "store/local/page.h"

enum {
    /* A page that a deletion leaves too empty takes from its neighbour or merges with it, and then
     * has the next one for its neighbour. */
    NEIGHBOURS = 2,
    LARGEST_PAGE = 32768
};

/* What a page is for. No page may be two things, nor free twice. */
enum role {
    IN_TREE = 1,
    IN_OVERFLOW,
    IN_FREE_LIST,
    ROLE_SPAN
};

struct guard {
    size_t *claims; /* a hash set of page number * ROLE_SPAN + role */
    size_t capacity;
    size_t count;
};

/* A page and the keys that its parent allows it: from `low`, and below `high` if there is one. */
struct place {
    size_t number;
    unsigned level;
    struct slot low;
    struct slot high;
    bool bounded;
};

/* Returns the role that the page had before, or 0. */
static size_t claim(struct guard *guard, size_t number, enum role role)
{
    size_t at = (size_t)(number * 0x9E3779B97F4A7C15U >> 32) & (guard->capacity - 1);
    for (; guard->claims[at]; at = (at + 1) & (guard->capacity - 1))
        if (guard->claims[at] / ROLE_SPAN == number)
            return guard->claims[at] % ROLE_SPAN;
    if (guard->count < guard->capacity / 4 * 3) {
        guard->claims[at] = number * ROLE_SPAN + role;
        guard->count++;
    }
    return 0;
}

static size_t node_end(const struct node *node, bool leaf)
{
    size_t data = !leaf ? 0 : node->flags == NODE_OVERFLOWS ? sizeof(size_t) : node->size;
    return (node->offset + sizeof(struct node_head) + node->key_size + data + 1) & ~(size_t)1;
}

/* The keys ascend, and the nodes fill the end of the page without gap or overlap. */
static bool page_is_whole(const struct tree *tree, const struct page *page, bool leaf)
{
    size_t start = page_head(page->bytes)->nodes_start, end = page_head(page->bytes)->offsets_end;
    if (end % 2 || start < end || start >= tree->page_size)
        return false;

    /* Every node's end is another's start, so all the marks cancel out. */
    uint64_t marks[LARGEST_PAGE / 128 + 1];
    size_t words = tree->page_size / 128 + 1, filled = 0;
    memset(marks, 0, words * sizeof *marks);
    marks[start / 128] ^= UINT64_C(1) << start / 2 % 64;
    marks[words - 1] ^= 1;

    struct slot previous = {0}, key;
    for (unsigned at = 0; at < page->count; at++) {
        struct node node;
        if (!page_node(tree, page, at, &node) || node.flags > (leaf ? NODE_OVERFLOWS : 0))
            return false;
        end = node_end(&node, leaf);
        if (end > tree->page_size)
            return false;
        marks[node.offset / 128] ^= UINT64_C(1) << node.offset / 2 % 64;
        marks[end / 128] ^= UINT64_C(1) << end / 2 % 64;
        filled += end - node.offset;
        if (!leaf && at == 0)
            continue;
        if (!node_key(tree, &node, &key) || (at > !leaf && slot_compare(&previous, &key) >= 0))
            return false;
        previous = key;
    }
    for (size_t i = 0; i < words; i++)
        if (marks[i])
            return false;
    return filled == tree->page_size - start;
}

static bool check_page(struct guard *guard, const struct tree *tree, const struct place *place,
                       struct page *page)
{
    bool leaf = place->level + 1 == tree->depth;
    if (!page_open(tree, place->number, place->level, page))
        return false;
    size_t role = claim(guard, place->number, IN_TREE);
    if (role ? role != IN_TREE : !page_is_whole(tree, page, leaf))
        return false;
    struct slot first, last;
    return page->count > !leaf && page_key(tree, page, !leaf, &first) &&
           page_key(tree, page, page->count - 1, &last) && slot_compare(&first, &place->low) >= 0 &&
           (!place->bounded || slot_compare(&last, &place->high) < 0);
}

/* `page` has been checked. */
static struct place child_of(const struct tree *tree, const struct page *page, struct place place,
                             unsigned at)
{
    place.number = page_child(tree, page, at);
    place.level++;
    if (at > 0)
        page_key(tree, page, at, &place.low);
    if (at + 1 < page->count)
        place.bounded = page_key(tree, page, at + 1, &place.high);
    return place;
}

/* Moving a node between branches looks up the lowest key under it, and makes cousins neighbours. */
static bool check_edge(struct guard *guard, const struct tree *tree, struct place place, bool last)
{
    for (struct page page; check_page(guard, tree, &place, &page);) {
        if (place.level + 1 == tree->depth)
            return true;
        place = child_of(tree, &page, place, last ? page.count - 1 : 0);
    }
    return false;
}

static bool check_neighbours(struct guard *guard, const struct tree *tree, const struct page *page,
                             const struct place *place, unsigned at)
{
    for (unsigned i = at > NEIGHBOURS ? at - NEIGHBOURS : 0;
         i <= at + NEIGHBOURS && i < page->count; i++) {
        struct place child = child_of(tree, page, *place, i);
        if (!check_edge(guard, tree, child, false) ||
            (child.level + 1 < tree->depth && !check_edge(guard, tree, child, true)))
            return false;
    }
    return true;
}

/* A value that is replaced or deleted gives up its overflow page. */
static bool check_old_value(struct guard *guard, const struct tree *tree, const struct page *leaf,
                            const struct slot *key)
{
    unsigned at;
    struct slot found;
    struct node node;
    if (!page_search(tree, leaf, true, key, &at))
        return false;
    if (at == leaf->count || !page_key(tree, leaf, at, &found) || slot_compare(&found, key) != 0 ||
        !page_node(tree, leaf, at, &node) || node.flags != NODE_OVERFLOWS)
        return true;
    struct span value;
    if (!tree_get(tree, key, &value))
        return false;
    size_t role = claim(guard, (size_t)(value.ptr - tree->file) / tree->page_size, IN_OVERFLOW);
    return role == 0 || role == IN_OVERFLOW;
}

static bool check_path(struct guard *guard, const struct tree *tree, const struct slot *key,
                       bool deletes)
{
    if (tree->depth == 0)
        return true;
    struct place place = {.number = tree->root};
    for (struct page page; check_page(guard, tree, &place, &page);) {
        if (place.level + 1 == tree->depth)
            return check_old_value(guard, tree, &page, key);
        unsigned at;
        if (!page_search(tree, &page, false, key, &at) ||
            (deletes && !check_neighbours(guard, tree, &page, &place, at)))
            return false;
        place = child_of(tree, &page, place, at);
    }
    return false;
}

size_t free_list_page(struct span list, size_t at)
{
    size_t number;
    memcpy(&number, list.ptr + (at + 1) * sizeof number, sizeof number);
    return number;
}

size_t free_list_count(struct span list)
{
    size_t count;
    if (list.len < sizeof count)
        return SIZE_MAX;
    memcpy(&count, list.ptr, sizeof count);
    return count < list.len / sizeof count ? count : SIZE_MAX;
}

static bool check_free_list(struct guard *guard, struct span list, size_t next_page)
{
    size_t count = free_list_count(list);
    if (count == SIZE_MAX)
        return false;
    for (size_t at = 0, above = next_page; at < count; at++) {
        size_t number = free_list_page(list, at);
        if (number < META_PAGES || number >= above || claim(guard, number, IN_FREE_LIST))
            return false;
        above = number;
    }
    return true;
}

/* LMDB takes its pages from the oldest lists, deletes those, and appends one of its own. */
static bool check_free_pages(struct guard *guard, const struct snapshot *snapshot, size_t wanted)
{
    const struct tree *tree = &snapshot->free_pages;
    struct cursor cursor;
    size_t seen = 0;
    for (bool more = cursor_seek(&cursor, tree, &(struct slot){0}); more && seen < wanted;
         more = cursor_next(&cursor)) {
        struct span list;
        if (cursor.key.url == 0 || cursor.key.url > snapshot->transaction ||
            !check_path(guard, tree, &cursor.key, true) || !cursor_value(&cursor, &list) ||
            !check_free_list(guard, list, snapshot->next_page))
            return false;
        seen += free_list_count(list);
    }
    struct slot own = {.url = snapshot->transaction + 1};
    return !cursor.damaged && check_path(guard, tree, &own, false) &&
           !cursor_seek(&cursor, tree, &own);
}

size_t guard_page_budget(const struct snapshot *snapshot, size_t changes)
{
    /* At each level a change may copy a page and its neighbour, and split one. */
    return changes * (3 * snapshot->entries.depth + 2) + (size_t)6 * snapshot->free_pages.depth + 8;
}

static bool guard_init(struct guard *guard, size_t pages, struct buf *scratch)
{
    *guard = (struct guard){.capacity = 1024};
    while (guard->capacity < 2 * pages)
        guard->capacity *= 2;
    buf_reset(scratch);
    if (!buf_reserve(scratch, guard->capacity * sizeof *guard->claims))
        return false;
    guard->claims = memset(scratch->data, 0, guard->capacity * sizeof *guard->claims);
    return true;
}

bool guard_changes(const struct snapshot *snapshot, const struct change *changes, size_t count,
                   struct buf *scratch)
{
    size_t budget = guard_page_budget(snapshot, count);
    struct guard guard;
    if (!guard_init(&guard, 2 * budget, scratch))
        return false;
    for (size_t i = 0; i < count; i++)
        if (!check_path(&guard, &snapshot->entries, &changes[i].key, changes[i].deletes))
            return false;
    return snapshot->sound && check_free_pages(&guard, snapshot, budget);
}

/* A key that is out of place leads check_path() to another leaf than the one that holds it. */
static bool is_in_place(const struct cursor *cursor)
{
    struct cursor again;
    unsigned leaf = cursor->top - 1;
    return cursor_seek(&again, cursor->tree, &cursor->key) &&
           again.pages[leaf].bytes == cursor->pages[leaf].bytes &&
           again.at[leaf] == cursor->at[leaf];
}

bool guard_everything(const struct snapshot *snapshot, struct buf *scratch)
{
    struct guard guard;
    struct cursor cursor;
    if (!guard_init(&guard, snapshot->next_page, scratch))
        return false;
    for (bool more = cursor_seek(&cursor, &snapshot->entries, &(struct slot){0}); more;
         more = cursor_next(&cursor))
        if (!check_path(&guard, &snapshot->entries, &cursor.key, false) || !is_in_place(&cursor))
            return false;
    return !cursor.damaged && check_free_pages(&guard, snapshot, SIZE_MAX);
}
