/* What depends on whether a person is watching: colour, width and progress. */
#ifndef CLI_OUTPUT_TERMINAL_H
#define CLI_OUTPUT_TERMINAL_H

#include "util/span.h"

#include <stdio.h>

enum style {
    STYLE_PLAIN, /* also ends any other */
    STYLE_BOLD,
    STYLE_DIM,
    STYLE_GOOD,
    STYLE_WARN,
    STYLE_BAD
};

/* The escape sequence; "" unless `stream` is a terminal that shows colour and NO_COLOR is unset. */
const char *terminal_style(FILE *stream, enum style style);

/* The columns of the terminal, or 0 when `stream` is none. */
size_t terminal_width(FILE *stream);

bool terminal_is_utf8(void);

/* The columns that the first character of safe text takes; `length` receives its bytes. */
size_t terminal_character_width(struct span text, size_t *length);
size_t terminal_text_width(struct span text);

/* Prints untrusted text with no escape sequence or line break, as escape_add_text() leaves it. */
void print_safe(FILE *stream, struct span text);

/* Prints safe text and a newline, wrapped at spaces to 80 columns. The cursor stands at `indent`
 * already, and each further line is indented as far. */
void print_wrapped(FILE *stream, size_t indent, const char *text);

/* A line "  label      value" of a report. The value is made safe. */
void print_fact(FILE *stream, const char *label, const char *format, ...)
    __attribute__((format(printf, 3, 4)));

/* A line in bold. */
void print_heading(FILE *stream, const char *text);

/* Flushes standard output. Returns `status`, or says why output was lost and returns 125. */
int print_finish(int status);

/* One line on stderr, if that is a terminal, which progress_end() erases. */
void progress_begin(const char *label);
void progress_update(uint64_t done, uint64_t total);
void progress_end(void);

#endif
