#include "cli/output/table.h"

#include "util/escape.h"

enum {
    USUAL_WIDTH = 80,
    GAP = 2,
    NARROWEST = 12,
    MEASURED_ROWS = 1000,
};

struct table table_begin(FILE *stream, const struct column *columns, size_t count)
{
    struct table table = {.stream = stream, .columns = columns, .count = count};
    table.cut_last = terminal_width(stream) > 0;
    table.coloured = *terminal_style(stream, STYLE_BOLD);
    for (size_t i = 0; i < count; i++)
        table.widths[i] = terminal_text_width(span_of(columns[i].title));
    return table;
}

/* Takes from the widest column that may shrink, one cell at a time, until the rows fit. */
static void fit_widths(struct table *table)
{
    size_t limit = table->cut_last ? terminal_width(table->stream) : USUAL_WIDTH;
    size_t total = GAP * (table->count - 1);
    for (size_t i = 0; i < table->count; i++)
        total += table->widths[i];
    for (; total > limit; total--) {
        size_t *widest = NULL;
        for (size_t i = 0; i < table->count; i++)
            if (table->columns[i].flags & COLUMN_SHRINKS && (!widest || table->widths[i] > *widest))
                widest = &table->widths[i];
        if (!widest || *widest <= NARROWEST)
            return;
        --*widest;
    }
    if (table->columns[table->count - 1].flags == COLUMN_SHRINKS)
        table->widths[table->count - 1] += limit - total;
}

/* Both ends of a host or a URL tell it from its neighbours, so the middle goes. */
static size_t add_shortened(struct buf *line, struct span text, size_t width, size_t room)
{
    size_t head_room = (room - 2) / 2, used = 0, length;
    for (; text.len; text = span_skip(text, length)) {
        size_t step = terminal_character_width(text, &length);
        if (used + step > head_room)
            break;
        buf_add(line, text.ptr, length);
        used += step;
        width -= step;
    }
    buf_add_str(line, "..");
    used += 2;
    for (; text.len && used + width > room; text = span_skip(text, length))
        width -= terminal_character_width(text, &length);
    buf_add_span(line, text);
    return used + width;
}

static void add_spaces(struct buf *line, size_t count)
{
    while (count--)
        buf_add_char(line, ' ');
}

static void add_cell(struct table *table, size_t column, struct span text, enum style style)
{
    struct buf *line = &table->scratch;
    unsigned flags = table->columns[column].flags;
    size_t width = terminal_text_width(text), room = table->widths[column];
    bool last = column + 1 == table->count;
    bool cut = flags & COLUMN_SHRINKS && (!last || table->cut_last);
    if (cut && room < NARROWEST && width > room)
        room = NARROWEST;
    bool styled = table->coloured && style != STYLE_PLAIN && text.len;

    if (flags & COLUMN_RIGHT && width < room) {
        add_spaces(line, room - width);
        room = width;
    }
    if (styled)
        buf_add_str(line, terminal_style(table->stream, style));
    if (cut && width > room)
        width = add_shortened(line, text, width, room);
    else
        buf_add_span(line, text);
    if (styled)
        buf_add_str(line, terminal_style(table->stream, STYLE_PLAIN));
    add_spaces(line, GAP + (width < room ? room - width : 0));
}

static void print_line(struct table *table)
{
    struct buf *line = &table->scratch;
    while (line->len && line->data[line->len - 1] == ' ')
        buf_set_len(line, line->len - 1);
    buf_add_char(line, '\n');
    fputs(buf_str(line), table->stream);
    buf_reset(line);
}

static void print_rows(struct table *table)
{
    buf_reset(&table->scratch);
    if (!table->widths_fixed) {
        fit_widths(table);
        table->widths_fixed = true;
        if (table->columns[0].title) {
            for (size_t i = 0; i < table->count; i++)
                add_cell(table, i, span_of(table->columns[i].title), STYLE_BOLD);
            print_line(table);
        }
    }
    size_t column = 0;
    for (struct span rest = buf_span(&table->cells); rest.len;) {
        enum style style = (enum style)rest.ptr[0];
        rest = span_skip(rest, 1);
        add_cell(table, column++, span_cut(&rest, '\0'), style);
        if (column == table->count || rest.len == 0) {
            print_line(table);
            column = 0;
        }
    }
    buf_reset(&table->cells);
    table->cell_count = 0;
}

void table_style(struct table *table, enum style style)
{
    table->next_style = style;
}

void table_cell_span(struct table *table, struct span text)
{
    buf_add_char(&table->cells, (char)table->next_style);
    table->next_style = STYLE_PLAIN;
    size_t start = table->cells.len;
    escape_add_text(&table->cells, text);
    if (!table->widths_fixed) {
        size_t width = terminal_text_width(span_skip(buf_span(&table->cells), start));
        size_t *widest = &table->widths[table->cell_count % table->count];
        if (width > *widest)
            *widest = width;
    }
    buf_add_char(&table->cells, '\0');
    if (++table->cell_count == table->count * MEASURED_ROWS)
        print_rows(table);
}

void table_cell(struct table *table, const char *text)
{
    table_cell_span(table, span_of(text));
}

void table_cellf(struct table *table, const char *format, ...)
{
    va_list args;
    va_start(args, format);
    buf_reset(&table->scratch);
    buf_vaddf(&table->scratch, format, args);
    va_end(args);
    table_cell_span(table, buf_span(&table->scratch));
}

void table_end(struct table *table)
{
    if (table->cell_count)
        print_rows(table);
    buf_free(&table->cells);
    buf_free(&table->scratch);
}
