#include "cli/output/human.h"
#include "cli/output/table.h"
#include "cli/report/selection.h"
#include "util/escape.h"

#define CSV_TITLES                                                                                 \
    "ts,run_id,resolver,url,verb,status,http_status,content_type,elapsed_ms,bytes_written,"        \
    "content_length_hdr,reason"

struct listing {
    struct table table;
    struct buf line;
    struct buf cell;
    int64_t second; /* that `time` shows, which spares most lines the time zone's rules */
    struct human time;
    uint64_t count;
};

static bool print_line(const struct record *record, void *context)
{
    (void)context;
    fwrite(record->line.ptr, 1, record->line.len, stdout);
    return putchar('\n') != EOF;
}

static void add_csv_text(struct listing *listing, struct span text)
{
    struct buf *line = &listing->line, *cell = &listing->cell;
    buf_reset(cell);
    escape_add_text(cell, text);
    const char *safe = buf_str(cell);
    /* A spreadsheet would run these as a formula. Some split cells at a semicolon. */
    bool is_formula = strspn(safe + strspn(safe, " "), "=+-@") > 0;
    bool quoted = strpbrk(safe, "\",;") != NULL;
    if (quoted)
        buf_add_char(line, '"');
    if (is_formula)
        buf_add_char(line, '\'');
    for (const char *quote; (quote = strchr(safe, '"')); safe = quote + 1) {
        buf_add(line, safe, (size_t)(quote - safe));
        buf_add_str(line, "\"\"");
    }
    buf_add_str(line, safe);
    buf_add_str(line, quoted ? "\"," : ",");
}

static void add_csv_number(struct buf *line, int64_t value)
{
    if (value >= 0)
        buf_add_u64(line, (uint64_t)value);
    buf_add_char(line, ',');
}

static bool print_csv(const struct record *record, void *context)
{
    struct listing *listing = context;
    struct buf *line = &listing->line;
    buf_reset(line);
    add_csv_text(listing, record->timestamp);
    add_csv_text(listing, record->run_id);
    add_csv_text(listing, record->program);
    add_csv_text(listing, record->url);
    add_csv_text(listing, record->verb);
    add_csv_text(listing, record->status);
    add_csv_number(line, record->http_status);
    add_csv_text(listing, record->content_type);
    buf_add_u64(line, (uint64_t)record->elapsed_us / 1000);
    buf_add_char(line, '.');
    for (int64_t weight = 100; weight; weight /= 10)
        buf_add_char(line, (char)('0' + record->elapsed_us / weight % 10));
    buf_add_char(line, ',');
    add_csv_number(line, record->bytes_written);
    add_csv_number(line, record->content_length);
    add_csv_text(listing, record->reason);
    if (line->len)
        line->data[line->len - 1] = '\n';
    return fputs(buf_str(line), stdout) != EOF;
}

static enum style style_of(struct span status)
{
    if (span_starts(status, SPAN("cache-")) || span_equal(status, SPAN("http-304")))
        return STYLE_GOOD;
    if (span_equal(status, SPAN("bypass")))
        return STYLE_DIM;
    return span_starts(status, SPAN("http-")) || span_equal(status, SPAN("retry")) ? STYLE_WARN
                                                                                   : STYLE_BAD;
}

static void add_subject(struct buf *out, const struct record *record)
{
    if (span_equal(record->type, SPAN("notice"))) {
        buf_add_span(out, record->layer);
        buf_add_str(out, " layer");
    } else {
        if (span_equal(record->type, SPAN("refresh")))
            buf_add_str(out, "refresh ");
        if (record->verb.len && !span_equal(record->verb, SPAN("GET"))) {
            buf_add_span(out, record->verb);
            buf_add_char(out, ' ');
        }
        buf_add_span(out, record->url);
    }
    if (record->detail.len) {
        buf_add_str(out, " (");
        buf_add_span(out, record->detail);
        buf_add_char(out, ')');
    }
}

static bool add_row(const struct record *record, void *context)
{
    struct listing *listing = context;
    if (listing->count++ == 0 || record->at_ms / 1000 != listing->second) {
        listing->second = record->at_ms / 1000;
        listing->time = human_time(record->at_ms);
    }
    table_cell_span(&listing->table, span_skip(span_of(listing->time.text), sizeof "2026"));
    table_style(&listing->table, style_of(record->status));
    table_cell_span(&listing->table, record->status);
    table_cell_span(&listing->table, record->reason);
    buf_reset(&listing->cell);
    add_subject(&listing->cell, record);
    table_cell_span(&listing->table, buf_span(&listing->cell));
    return !ferror(stdout);
}

static int print_events(struct selection *selection, enum format format)
{
    static const struct column columns[] = {{"TIME", COLUMN_LEFT},
                                            {"STATUS", COLUMN_LEFT},
                                            {"REASON", COLUMN_LEFT},
                                            {"REQUEST", COLUMN_SHRINKS}};
    struct listing listing = {.table = table_begin(stdout, columns, COUNT_OF(columns))};
    if (format == FORMAT_CSV)
        puts(CSV_TITLES);
    record_visitor *print = format == FORMAT_JSON  ? print_line
                            : format == FORMAT_CSV ? print_csv
                                                   : add_row;
    int status = selection_read(selection, print, &listing);
    table_end(&listing.table);
    if (!status && format == FORMAT_TABLE && listing.count == 0)
        puts("No events.");
    buf_free(&listing.line);
    buf_free(&listing.cell);
    return print_finish(status);
}

int command_events(const struct command *command)
{
    struct selection selection;
    int status = selection_open(&selection, command->config->telemetry.path, command);
    if (!status)
        status = print_events(&selection, command->format);
    selection_warn(&selection);
    selection_close(&selection);
    return status;
}
