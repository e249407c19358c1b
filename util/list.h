/*
 * An intrusive circular list. The head is a link too. A link that is on no list points to itself,
 * so removing it twice is harmless; list_init() must come first, for heads and links alike.
 */
#ifndef UTIL_LIST_H
#define UTIL_LIST_H

#include <stdbool.h>
#include <stddef.h>

struct link {
    struct link *previous;
    struct link *next;
};

#define LINK_OWNER(link, type, member) ((type *)(void *)((char *)(link)-offsetof(type, member)))

/* The body must not remove `item`. */
#define LIST_EACH(item, head)                                                                      \
    for (struct link * (item) = (head)->next; (item) != (head); (item) = (item)->next)

static inline void list_init(struct link *link)
{
    link->previous = link->next = link;
}

static inline bool list_is_empty(const struct link *head)
{
    return head->next == head;
}

static inline void list_remove(struct link *link)
{
    link->previous->next = link->next;
    link->next->previous = link->previous;
    list_init(link);
}

/* Takes `link` off whatever list it is on. */
static inline void list_append(struct link *head, struct link *link)
{
    list_remove(link);
    link->previous = head->previous;
    link->next = head;
    head->previous->next = link;
    head->previous = link;
}

/* Moves all of `other`, in order, to the front of `head`. */
static inline void list_splice_front(struct link *head, struct link *other)
{
    if (list_is_empty(other))
        return;
    other->previous->next = head->next;
    head->next->previous = other->previous;
    head->next = other->next;
    other->next->previous = head;
    list_init(other);
}

#endif
