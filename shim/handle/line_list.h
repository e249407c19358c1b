/*
 * A curl_slist in our own memory, which needs no libcurl to make or free. Zeroed, it is empty. The
 * list that line_list_finish() gives is valid until the next change.
 */
#ifndef SHIM_HANDLE_LINE_LIST_H
#define SHIM_HANDLE_LINE_LIST_H

#include "shim/libcurl.h"
#include "util/buf.h"

struct line_list {
    struct buf text;
    struct buf nodes;
};

void line_list_reset(struct line_list *list);
void line_list_add(struct line_list *list, struct span line);

/* Adds each line of `lines`, without its terminator. */
void line_list_add_all(struct line_list *list, struct span lines);

/* False when memory ran out. */
bool line_list_finish(struct line_list *list, struct curl_slist **first);
void line_list_free(struct line_list *list);

#endif
