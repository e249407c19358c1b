#include "cli/report/figures.h"

#include "cli/output/human.h"
#include "cli/output/table.h"

enum {
    BAR_CELLS = 20,
    SMALL_BAR_CELLS = 5,
    MOST_HOSTS = 20,
    WIDTH = 80,
    GAP = 2,
    RATE_WIDTH = SMALL_BAR_CELLS + 5,
    FIGURE_WIDTH = 5,
    NAME_WIDTH = 24, /* worth more than the rate's bar */
};

static const struct {
    const char *label;
    enum counter counter;
    enum style style;
    bool always;
    enum counter part;
    const char *part_label;
} outcomes[] = {
    {"Hits", COUNT_HITS, STYLE_GOOD, true, COUNT_STALE, "stale"},
    {"Revalidated", COUNT_REVALIDATIONS, STYLE_GOOD, false, COUNTERS, NULL},
    {"Misses", COUNT_MISSES, STYLE_WARN, true, COUNT_STORED, "stored"},
    {"Bypassed", COUNT_BYPASSED, STYLE_DIM, false, COUNTERS, NULL},
    {"Offline misses", COUNT_OFFLINE_MISSES, STYLE_BAD, false, COUNTERS, NULL},
    {"Errors", COUNT_ERRORS, STYLE_BAD, false, COUNTERS, NULL},
};

static const struct measure {
    const char *title;
    enum counter counter;
    bool always;
    size_t width;
} measures[] = {
    {"REQS", COUNT_REQUESTS, true, FIGURE_WIDTH},
    {"HITS", COUNT_HITS, true, FIGURE_WIDTH},
    {"REVAL", COUNT_REVALIDATIONS, false, FIGURE_WIDTH},
    {"STALE", COUNT_STALE, false, FIGURE_WIDTH},
    {"STORED", COUNT_STORED, true, 6},
    {"OFFLINE", COUNT_OFFLINE_MISSES, false, 7},
    {"SAVED", COUNT_BYTES_SAVED, true, 7},
    {"TIME", COUNT_TIME_SAVED, true, 7},
};

static struct human show_counter(const struct counts *counts, enum counter counter)
{
    uint64_t value = counts->of[counter];
    if (counter == COUNT_BYTES_SAVED)
        return human_size(value);
    if (counter == COUNT_TIME_SAVED || counter == COUNT_TIME_WAITED)
        return human_elapsed((int64_t)value);
    return human_short_count(value);
}

static void print_outcomes(FILE *stream, const struct counts *total)
{
    static const struct column columns[] = {{NULL, COLUMN_LEFT},
                                            {NULL, COLUMN_RIGHT},
                                            {NULL, COLUMN_RIGHT},
                                            {NULL, COLUMN_LEFT},
                                            {NULL, COLUMN_LEFT}};
    struct table table = table_begin(stream, columns, COUNT_OF(columns));
    for (size_t i = 0; i < COUNT_OF(outcomes); i++) {
        enum counter counter = outcomes[i].counter, part = outcomes[i].part;
        if (!outcomes[i].always && total->of[counter] == 0)
            continue;
        table_cellf(&table, "  %-13s", outcomes[i].label);
        table_cell(&table, human_count(total->of[counter]).text);
        table_cell(&table, human_percent(counts_share(total, counter)).text);
        table_style(&table, outcomes[i].style);
        table_cell(&table, human_bar(counts_share(total, counter), BAR_CELLS).text);
        if (part < COUNTERS && total->of[part])
            table_cellf(&table, "%s %s", human_count(total->of[part]).text, outcomes[i].part_label);
        else
            table_cell(&table, "");
    }
    table_end(&table);
}

void figures_print_overview(FILE *stream, const struct figures *figures)
{
    const struct counts *total = &figures->total;
    print_outcomes(stream, total);
    print_fact(stream, "Saved", "%s and %s", show_counter(total, COUNT_BYTES_SAVED).text,
               show_counter(total, COUNT_TIME_SAVED).text);
    if (total->of[COUNT_TIME_WAITED])
        print_fact(stream, "Waited", "%s", show_counter(total, COUNT_TIME_WAITED).text);
    if (total->of[COUNT_RETRIES])
        print_fact(stream, "Retries", "%s", human_count(total->of[COUNT_RETRIES]).text);
    if (total->of[COUNT_REFRESHES])
        print_fact(stream, "Refreshes", "%s", human_count(total->of[COUNT_REFRESHES]).text);
    if (figures->tally->notices)
        print_fact(stream, "Notices", "%s about a layer; withcache --status shows its health",
                   human_count(figures->tally->notices).text);
}

/* The columns that have something to show, and the hit rate where it leaves room for the names. */
struct layout {
    struct column columns[COUNT_OF(measures) + 2];
    enum counter counters[COUNT_OF(measures)];
    size_t counter_count;
    bool has_rate;
};

static struct layout lay_out(const struct figures *figures)
{
    struct layout layout = {.columns = {{NULL, COLUMN_SHRINKS}}};
    size_t width = 0;
    for (size_t i = 0; i < figures->host_count && i < MOST_HOSTS; i++)
        if (figures->hosts[i].name.len > width)
            width = figures->hosts[i].name.len;
    if (width > NAME_WIDTH)
        width = NAME_WIDTH;
    for (const struct measure *measure = measures; measure < measures + COUNT_OF(measures);
         measure++) {
        if (!measure->always && figures->total.of[measure->counter] == 0)
            continue;
        layout.counters[layout.counter_count++] = measure->counter;
        layout.columns[layout.counter_count] = (struct column){measure->title, COLUMN_RIGHT};
        width += GAP + measure->width;
    }
    layout.has_rate = width + GAP + RATE_WIDTH <= WIDTH;
    layout.columns[layout.counter_count + 1] = (struct column){"HIT RATE", COLUMN_LEFT};
    return layout;
}

static void add_group(struct table *table, const struct layout *layout, const struct group *group)
{
    table_cell_span(table, group->name.len ? group->name : SPAN("(none)"));
    for (size_t i = 0; i < layout->counter_count; i++) {
        enum counter counter = layout->counters[i];
        table_cell(table,
                   group->counts.of[counter] ? show_counter(&group->counts, counter).text : "-");
    }
    double rate = counts_share(&group->counts, COUNT_HITS);
    if (layout->has_rate)
        table_cellf(table, "%s %3d%%", human_bar(rate, SMALL_BAR_CELLS).text,
                    (int)(rate * 100 + 1e-9));
}

/* A further title row within the table, so that all three parts share their widths. */
static void add_titles(struct table *table, const char *first)
{
    for (size_t i = 0; i < table->count; i++)
        table_cell(table, "");
    for (size_t i = 0; i < table->count; i++) {
        table_style(table, STYLE_BOLD);
        table_cell(table, i ? table->columns[i].title : first);
    }
}

static void add_part(struct table *table, const struct layout *layout, const char *title,
                     const struct group *groups, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        if (groups[i].counts.of[COUNT_REQUESTS] == 0)
            continue;
        if (title)
            add_titles(table, title);
        title = NULL;
        add_group(table, layout, &groups[i]);
    }
}

void figures_print_groups(FILE *stream, const struct figures *figures)
{
    struct layout layout = lay_out(figures);
    struct table table =
        table_begin(stream, layout.columns, 1 + layout.counter_count + layout.has_rate);
    size_t shown = figures->host_count < MOST_HOSTS ? figures->host_count : MOST_HOSTS;
    add_part(&table, &layout, "HOST", figures->hosts, shown);
    if (shown < figures->host_count) {
        struct human name = human_plural(figures->host_count - shown, "more", "more");
        struct group rest = {span_of(name.text), {{0}}};
        for (size_t i = shown; i < figures->host_count; i++)
            counts_add(&rest.counts, &figures->hosts[i].counts);
        add_group(&table, &layout, &rest);
    }
    add_part(&table, &layout, "ROLE", figures->roles, ROLE_COUNT);
    add_part(&table, &layout, "LAYER", figures->layers + LAYER_MEMORY, LAYERS - LAYER_MEMORY);
    table_end(&table);
}

void figures_print_misses(FILE *stream, const struct figures *figures, size_t most)
{
    if (figures->miss_count == 0)
        return;
    fputc('\n', stream);
    print_heading(stream, "Why requests were not served from the cache");
    int width = (int)strlen(human_count(figures->misses[0].count).text);
    struct buf text = {0};
    for (size_t i = 0; i < figures->miss_count && i < most; i++) {
        const struct miss *miss = &figures->misses[i];
        buf_reset(&text);
        buf_addf(&text, "%s: %s%s%s", miss->token, miss->meaning, *miss->advice ? "; " : "",
                 miss->advice);
        fprintf(stream, "  %*s  ", width, human_count(miss->count).text);
        print_wrapped(stream, (size_t)width + 4, buf_str(&text));
    }
    buf_free(&text);
}
