#include "cli/manage/manage.h"
#include "cli/manage/pattern.h"
#include "cli/output/human.h"
#include "cli/output/table.h"
#include "util/clock.h"

#include <stdlib.h>

/* Entries are sorted by URL in batches of this many, which bounds the memory. */
enum {
    BATCH = 50000
};

struct item {
    char *url; /* and after its NUL, the method */
    uint64_t size;
    uint64_t uses;
    int64_t stored_ms;
    int64_t used_ms;
    int64_t fresh_for_s;
    int status;
    enum role role;
    uint32_t flags;
};

struct listing {
    const struct command *command;
    struct pattern pattern;
    int64_t now_ms;
    struct item *items;
    size_t held;
    uint64_t count;
    uint64_t bytes;
    bool failed;
    struct table table;
    struct emitter json;
};

static const char *method_of(const struct item *item)
{
    return item->url + strlen(item->url) + 1;
}

static int by_url(const void *a, const void *b)
{
    const struct item *left = a, *right = b;
    int order = strcmp(left->url, right->url);
    return order ? order : strcmp(method_of(left), method_of(right));
}

static void emit_item(struct emitter *json, const struct item *item)
{
    const struct entry entry = {.url = span_of(item->url),
                                .method = span_of(method_of(item)),
                                .status = item->status,
                                .role = item->role,
                                .flags = item->flags,
                                .received_ms = item->stored_ms,
                                .body_size = item->size};
    emit_object(json, NULL);
    manage_emit_entry(json, &entry, item->fresh_for_s);
    emit_time(json, "used", item->used_ms);
    emit_uint(json, "uses", item->uses);
    emit_end(json);
}

static void add_row(struct table *table, const struct item *item, int64_t now_ms)
{
    bool fresh = item->fresh_for_s > 0, is_get = strcmp(method_of(item), "GET") == 0;
    table_cell(table, human_size(item->size).text);
    table_cell(table, human_ago(item->stored_ms, now_ms).text);
    table_style(table, fresh ? STYLE_GOOD : STYLE_WARN);
    table_cell(table, fresh ? human_ago(now_ms + item->fresh_for_s * 1000, now_ms).text : "stale");
    table_cellf(table, "%d", item->status);
    table_cellf(table, "%s%s%s", is_get ? "" : method_of(item), is_get ? "" : " ", item->url);
}

/* JSON starts with the first entry, so that a store that cannot be read prints none. */
static void begin_json(struct emitter *json)
{
    if (json->depth == 0) {
        emit_object(json, NULL);
        emit_array(json, "entries");
    }
}

static void print_batch(struct listing *listing)
{
    qsort(listing->items, listing->held, sizeof *listing->items, by_url);
    for (size_t i = 0; i < listing->held; i++) {
        if (listing->command->format == FORMAT_JSON) {
            begin_json(&listing->json);
            emit_item(&listing->json, &listing->items[i]);
        } else {
            add_row(&listing->table, &listing->items[i], listing->now_ms);
        }
        free(listing->items[i].url);
    }
    listing->held = 0;
}

static enum visit collect(const struct listed *listed, void *context)
{
    struct listing *listing = context;
    const struct entry *entry = listed->entry;
    if (!pattern_matches(&listing->pattern, entry->url))
        return VISIT_KEEP;
    char *names;
    if (asprintf(&names, "%.*s%c%.*s", (int)entry->url.len, entry->url.ptr, '\0',
                 (int)entry->method.len, entry->method.ptr) < 0) {
        listing->failed = true;
        return VISIT_STOP;
    }
    listing->items[listing->held++] = (struct item){
        .url = names,
        .size = entry->body_size,
        .uses = listed->uses,
        .stored_ms = entry->received_ms,
        .used_ms = listed->used_ms,
        .fresh_for_s = manage_fresh_for_s(entry, listing->command->config, clock_wall_ms()),
        .status = entry->status,
        .role = entry->role,
        .flags = entry->flags,
    };
    listing->count++;
    listing->bytes += entry->body_size;
    if (listing->held == BATCH)
        print_batch(listing);
    return ferror(stdout) ? VISIT_STOP : VISIT_KEEP;
}

static void print_total(struct listing *listing)
{
    if (listing->command->format == FORMAT_JSON) {
        begin_json(&listing->json);
        emit_end(&listing->json);
        emit_uint(&listing->json, "count", listing->count);
        emit_uint(&listing->json, "bytes", listing->bytes);
        emit_end(&listing->json);
    } else if (listing->count) {
        printf("%s, %s\n", human_plural(listing->count, "entry", "entries").text,
               human_size(listing->bytes).text);
    } else {
        puts(listing->command->argument ? "No entry matches." : "No entries.");
    }
}

static int list(const struct command *command, struct store *store)
{
    static const struct column columns[] = {{"SIZE", COLUMN_RIGHT},
                                            {"STORED", COLUMN_RIGHT},
                                            {"EXPIRES", COLUMN_LEFT},
                                            {"CODE", COLUMN_RIGHT},
                                            {"URL", COLUMN_SHRINKS}};
    struct item *items = calloc(BATCH, sizeof *items);
    if (!items)
        return fail("out of memory");
    struct listing listing = {.command = command,
                              .pattern = pattern_make(command->argument),
                              .now_ms = clock_wall_ms(),
                              .items = items,
                              .table = table_begin(stdout, columns, COUNT_OF(columns)),
                              .json = {.stream = stdout}};
    enum reason trouble = store_each(store, collect, &listing);
    listing.now_ms = clock_wall_ms();
    print_batch(&listing);
    table_end(&listing.table);
    if (listing.failed)
        trouble = REASON_NO_MEMORY;
    if (trouble == REASON_OK)
        print_total(&listing);
    pattern_free(&listing.pattern);
    free(items);
    return trouble == REASON_OK ? 0 : manage_fail(command, "list", trouble);
}

int command_list(const struct command *command)
{
    return manage_with_store(command, list);
}
