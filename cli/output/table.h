/*
 * Aligned tables. Add cells left to right, row after row; their text is made safe.
 *
 *   static const struct column columns[] = {{"HOST", COLUMN_SHRINKS}, {"HITS", COLUMN_RIGHT}};
 *   struct table table = table_begin(stdout, columns, COUNT_OF(columns));
 *   table_cell(&table, host);
 *   table_cellf(&table, "%d", hits);
 *   table_end(&table);
 *
 * Widths come from the first thousand rows and the rest stream, so memory stays constant.
 */
#ifndef CLI_OUTPUT_TABLE_H
#define CLI_OUTPUT_TABLE_H

#include "cli/output/terminal.h"
#include "util/buf.h"

enum column_flag {
    COLUMN_LEFT = 0,
    COLUMN_RIGHT = 1 << 0,
    /* Loses its middle so that rows fit the terminal, or 80 columns where there is none. The last
     * column is cut only on a terminal, so that a pipe gets whole URLs. */
    COLUMN_SHRINKS = 1 << 1,
};

struct column {
    const char *title; /* if the first column's is NULL, there is no title row */
    unsigned flags;
};

enum {
    TABLE_MOST_COLUMNS = 12
};

struct table {
    FILE *stream;
    const struct column *columns;
    size_t count;
    size_t widths[TABLE_MOST_COLUMNS];
    bool widths_fixed;
    bool cut_last;
    bool coloured;
    enum style next_style;
    size_t cell_count;
    struct buf cells; /* not yet printed: a style byte, the text and a NUL for each */
    struct buf scratch;
};

struct table table_begin(FILE *stream, const struct column *columns, size_t count);

/* Applies to the next cell alone. */
void table_style(struct table *table, enum style style);

void table_cell(struct table *table, const char *text);
void table_cell_span(struct table *table, struct span text);
void table_cellf(struct table *table, const char *format, ...)
    __attribute__((format(printf, 2, 3)));

/* Prints what is left and frees the table. One without rows prints nothing. */
void table_end(struct table *table);

#endif
