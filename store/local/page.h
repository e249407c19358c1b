/*
 * The pages of LMDB's data format 1, which is that of every 0.9 release; for tree.c and guard.c.
 * A page may change while it is read, so each field is loaded once, and then checked.
 */
#ifndef STORE_LOCAL_PAGE_H
#define STORE_LOCAL_PAGE_H

#include "store/local/tree.h"

#include <endian.h>

enum page_kind {
    PAGE_BRANCH = 1,
    PAGE_LEAF = 2,
    PAGE_OVERFLOW = 4,
    PAGE_META = 8
};

struct page_head {
    size_t number;
    uint16_t unused;
    uint16_t kind;
    union {
        struct {
            uint16_t offsets_end;
            uint16_t nodes_start;
        };
        uint32_t run; /* of an overflow page: how many pages the value takes */
    };
};

struct node_head {
    uint16_t size_low; /* in a branch, these three are the child's page number */
    uint16_t size_high;
    uint16_t flags;
    uint16_t key_size;
};

enum {
    META_PAGES = 2,
    NODE_OVERFLOWS = 1
};

struct node {
    size_t offset; /* within the page */
    size_t key_size;
    size_t size;
    unsigned flags;
    const char *key;
};

static inline const volatile struct page_head *page_head(const char *bytes)
{
    return (const volatile struct page_head *)(const void *)bytes;
}

/* NULL unless the page lies within the file, knows its own number and is of that kind. */
static inline const char *page_at(const struct tree *tree, size_t number, enum page_kind kind)
{
    if (number < META_PAGES || number >= tree->page_count)
        return NULL;
    const char *bytes = tree->file + number * tree->page_size;
    return page_head(bytes)->number == number && page_head(bytes)->kind == kind ? bytes : NULL;
}

static inline bool page_open(const struct tree *tree, size_t number, unsigned level,
                             struct page *page)
{
    page->bytes = page_at(tree, number, level + 1 == tree->depth ? PAGE_LEAF : PAGE_BRANCH);
    if (!page->bytes)
        return false;
    size_t end = page_head(page->bytes)->offsets_end;
    if (end < sizeof(struct page_head) + sizeof(uint16_t) || end > tree->page_size)
        return false;
    page->count = (unsigned)((end - sizeof(struct page_head)) / sizeof(uint16_t));
    return true;
}

static inline bool page_node(const struct tree *tree, const struct page *page, unsigned at,
                             struct node *node)
{
    const volatile uint16_t *offsets = (const void *)(page->bytes + sizeof(struct page_head));
    size_t offset = offsets[at];
    if (offset % 2 || offset + sizeof(struct node_head) > tree->page_size)
        return false;
    const volatile struct node_head *head = (const void *)(page->bytes + offset);
    *node = (struct node){offset, head->key_size, head->size_low | (size_t)head->size_high << 16,
                          head->flags, page->bytes + offset + sizeof *head};
    return offset + sizeof *head + node->key_size <= tree->page_size;
}

static inline bool node_key(const struct tree *tree, const struct node *node, struct slot *key)
{
    if (node->key_size != tree->key_size)
        return false;
    if (tree->key_size == sizeof(size_t)) {
        size_t transaction;
        memcpy(&transaction, node->key, sizeof transaction);
        *key = (struct slot){.url = transaction};
    } else {
        uint64_t words[3];
        memcpy(words, node->key, sizeof words);
        *key = (struct slot){be64toh(words[0]), be64toh(words[1]), be64toh(words[2])};
    }
    return true;
}

static inline bool page_key(const struct tree *tree, const struct page *page, unsigned at,
                            struct slot *key)
{
    struct node node;
    return page_node(tree, page, at, &node) && node_key(tree, &node, key);
}

/* 0, which is no page of a tree, when the node is damaged. */
static inline size_t page_child(const struct tree *tree, const struct page *page, unsigned at)
{
    struct node node;
    return page_node(tree, page, at, &node) && node.flags == 0 ? node.size : 0;
}

/* In a leaf, the first node that is not below `key`; in a branch, the child that covers it. */
bool page_search(const struct tree *tree, const struct page *page, bool leaf,
                 const struct slot *key, unsigned *at);

#endif
