#include "policy/config/node.h"

enum {
    MOST_UNINDEXED = 16
};

struct node *node_new(struct loader *loader, enum node_kind kind, struct source source)
{
    struct node *node = arena_alloc(&loader->scratch, sizeof *node);
    if (node) {
        node->kind = kind;
        node->source = source;
    }
    return node;
}

struct node *node_new_scalar(struct loader *loader, struct span text, struct source source)
{
    struct node *node = node_new(loader, NODE_SCALAR, source);
    if (node)
        node->text = (struct span){arena_copy(loader->kept, text), text.len};
    return node && node->text.ptr ? node : NULL;
}

bool node_add(struct loader *loader, struct node *parent, struct node *child)
{
    child->next = NULL;
    *(parent->last ? &parent->last->next : &parent->first) = child;
    parent->last = child;
    if (++parent->count <= MOST_UNINDEXED || parent->kind != NODE_MAPPING)
        return true;

    struct node *unindexed = parent->index ? child : parent->first;
    if (!parent->index)
        parent->index = arena_alloc(&loader->scratch, sizeof *parent->index);
    for (; unindexed; unindexed = unindexed->next)
        if (!parent->index ||
            !name_map_put(parent->index, &loader->scratch, unindexed->name, unindexed))
            return false;
    return true;
}

struct node *node_take_children(struct node *parent)
{
    struct node *first = parent->first;
    parent->first = parent->last = NULL;
    parent->index = NULL;
    parent->count = 0;
    return first;
}

struct node *node_find(const struct node *mapping, struct span name)
{
    if (mapping && mapping->index)
        return name_map_get(mapping->index, name);
    for (struct node *member = node_first(mapping); member; member = member->next)
        if (span_equal(member->name, name))
            return member;
    return NULL;
}

struct node *node_member(const struct node *mapping, enum config_key_id key)
{
    struct node *member = node_find(mapping, config_keys[key].name);
    return member && member->kind != NODE_NULL ? member : NULL;
}

struct node *node_wrap(struct loader *loader, struct span name, struct node *child)
{
    if (!child)
        return NULL;
    struct node *mapping = node_new(loader, NODE_MAPPING, child->source);
    child->name = (struct span){arena_copy(loader->kept, name), name.len};
    return mapping && child->name.ptr && node_add(loader, mapping, child) ? mapping : NULL;
}

bool node_overlay(struct loader *loader, struct node *base, struct node *over)
{
    if (base->kind != NODE_MAPPING || over->kind != NODE_MAPPING) {
        over->name = base->name;
        over->next = base->next;
        *base = *over;
        return true;
    }
    for (struct node *member = node_take_children(over), *next; member; member = next) {
        next = member->next;
        struct node *existing = node_find(base, member->name);
        if (!(existing ? node_overlay(loader, existing, member) : node_add(loader, base, member)))
            return false;
    }
    return true;
}

bool node_hint_member(struct loader *loader, const struct node *mapping, struct span wrong)
{
    struct speller speller = {.wrong = wrong};
    for (struct node *member = node_first(mapping); member; member = member->next)
        speller_offer(&speller, member->name);
    return speller_hint(&speller, loader);
}
