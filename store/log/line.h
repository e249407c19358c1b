/* An event as text: the JSON line of the log, and the sentence that -v prints. */
#ifndef STORE_LOG_LINE_H
#define STORE_LOG_LINE_H

#include "store/event.h"

enum {
    LINE_USUAL_SIZE = 4096, /* PIPE_BUF, so that a pipe takes a line in one piece */
    LINE_LARGEST_SIZE = 65536,
    LINE_AUTHOR_SIZE = 384,
};

/* The fields that are the same for every line of a process, ready to copy. */
struct line_author {
    char text[LINE_AUTHOR_SIZE];
    size_t before_pid;
    size_t length;
};

void line_author_init(struct line_author *author, const char *run_id, const char *program);

/* The room in which the event's URL comes out whole: from the usual size to the largest. */
size_t line_room(const struct event *event);

/* Writes the line and its newline, with the URL cut to fit. `room` is LINE_USUAL_SIZE or more. */
struct span line_format(char *out, size_t room, const struct line_author *author, pid_t pid,
                        const struct event *event);

/* Appends the line of -v. */
void line_describe(struct buf *out, const struct event *event);

#endif
