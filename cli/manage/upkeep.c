/* --clear, --vacuum and --verify. */
#include "cli/manage/manage.h"
#include "cli/output/human.h"
#include "cli/output/terminal.h"

static void print_json(const struct upkeep_report *report)
{
    struct emitter json = {.stream = stdout};
    emit_object(&json, NULL);
    emit_uint(&json, "checked", report->checked);
    emit_uint(&json, "removed", report->removed);
    emit_uint(&json, "orphans", report->orphans);
    emit_uint(&json, "bytes_before", report->bytes_before);
    emit_uint(&json, "bytes_after", report->bytes_after);
    emit_bool(&json, "index_rebuilt", report->index_rebuilt);
    emit_end(&json);
}

static struct human entries(uint64_t count)
{
    return human_plural(count, "entry", "entries");
}

static void print_removal(const struct upkeep_report *report)
{
    printf("Removed %s", entries(report->removed).text);
    if (report->orphans)
        printf(" and %s", human_plural(report->orphans, "leftover file", "leftover files").text);
    printf(". The store went from %s to %s.\n", human_size(report->bytes_before).text,
           human_size(report->bytes_after).text);
}

static void print_verdict(const struct upkeep_report *report)
{
    if (report->index_rebuilt)
        puts("The index was damaged and has been rebuilt.");
    printf("Checked %s: ", entries(report->checked).text);
    if (report->removed)
        printf("%s damaged and dropped.\n", human_count(report->removed).text);
    else
        puts("none damaged.");
    if (report->orphans)
        printf("Removed %s.\n",
               human_plural(report->orphans, "leftover file", "leftover files").text);
}

static enum reason clear_store(struct store *store, progress_fn *progress,
                               struct upkeep_report *report)
{
    (void)progress;
    return store_clear(store, report);
}

struct chore {
    const char *verb;
    const char *label;
    enum reason (*run)(struct store *store, progress_fn *progress, struct upkeep_report *report);
    void (*print)(const struct upkeep_report *report);
};

static int do_chore(const struct command *command, struct store *store, const struct chore *chore)
{
    struct upkeep_report report = {0};
    progress_begin(chore->label);
    enum reason trouble = chore->run(store, progress_update, &report);
    progress_end();
    if (trouble != REASON_OK)
        return manage_fail(command, chore->verb, trouble);
    if (command->format == FORMAT_JSON)
        print_json(&report);
    else
        chore->print(&report);
    return 0;
}

static int clear(const struct command *command, struct store *store)
{
    return do_chore(command, store,
                    &(struct chore){"clear", "Clearing", clear_store, print_removal});
}

static int vacuum(const struct command *command, struct store *store)
{
    return do_chore(command, store,
                    &(struct chore){"vacuum", "Sweeping", store_vacuum, print_removal});
}

static int verify(const struct command *command, struct store *store)
{
    return do_chore(command, store,
                    &(struct chore){"verify", "Verifying", store_verify, print_verdict});
}

int command_clear(const struct command *command)
{
    return manage_with_store(command, clear);
}

int command_vacuum(const struct command *command)
{
    return manage_with_store(command, vacuum);
}

int command_verify(const struct command *command)
{
    return manage_with_store(command, verify);
}
