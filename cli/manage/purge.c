#include "cli/manage/manage.h"
#include "cli/manage/pattern.h"
#include "cli/output/human.h"

struct purge {
    struct pattern pattern;
    bool is_one_url;
    struct digest url;
    uint64_t removed;
    uint64_t bytes;
    uint64_t shared_removed;
};

static bool is_selected(const struct entry *entry, void *context)
{
    const struct purge *purge = context;
    return pattern_matches(&purge->pattern, entry->url);
}

static enum visit remove_if_selected(const struct listed *listed, void *context)
{
    struct purge *purge = context;
    if (!is_selected(listed->entry, purge))
        return VISIT_KEEP;
    purge->removed++;
    purge->bytes += listed->entry->body_size;
    return VISIT_REMOVE;
}

static enum reason purge_local(struct purge *purge, struct store *store)
{
    enum reason trouble = store_each(store, remove_if_selected, purge);
    if (trouble != REASON_OK || !purge->is_one_url)
        return trouble;
    /* Under the policy's `key` options, an entry of another spelling answers this URL too. */
    struct found found = {0};
    if (store_find_by_url(store, &purge->url, manage_any_entry, NULL, &found, &trouble)) {
        purge->removed++;
        purge->bytes += found.entry.body_size;
        store_invalidate(store, &purge->url);
    }
    found_free(&found);
    return REASON_OK;
}

static int purge_shared(struct purge *purge, struct shared *shared)
{
    enum reason trouble = shared_purge(shared, is_selected, purge, &purge->shared_removed);
    if (trouble == REASON_OK) {
        if (purge->is_one_url)
            shared_invalidate(shared, &purge->url);
        return 0;
    }
    struct shared_status status;
    shared_read_status(shared, &status);
    return fail("cannot purge the shared layer %s, so its entries may come back: %s",
                status.location, *status.detail ? status.detail : reason_meaning(trouble));
}

static void print_result(const struct command *command, const struct purge *purge, bool has_shared)
{
    if (command->format == FORMAT_JSON) {
        struct emitter json = {.stream = stdout};
        emit_object(&json, NULL);
        emit_uint(&json, "removed", purge->removed);
        emit_uint(&json, "bytes", purge->bytes);
        if (has_shared)
            emit_uint(&json, "shared_removed", purge->shared_removed);
        else
            emit_null(&json, "shared_removed");
        emit_end(&json);
        return;
    }
    printf("Removed %s (%s)", human_plural(purge->removed, "entry", "entries").text,
           human_size(purge->bytes).text);
    if (has_shared)
        printf(", and %s from the shared layer", human_count(purge->shared_removed).text);
    puts(".");
}

static int purge(const struct command *command, struct store *store)
{
    const struct config *config = command->config;
    if (!command->argument || !*command->argument)
        return fail("--purge needs a host or a URL, in which * stands for anything");
    struct purge purge = {.pattern = pattern_make(command->argument)};
    purge.is_one_url = !strchr(command->argument, '*') &&
                       manage_url_digest(&purge.url, config, purge.pattern.typed);

    /* The shared layer first, or a running program could bring an entry back from there. */
    struct shared *shared = config->storage.shared.read_only ? NULL : manage_open_shared(config);
    int status = shared ? purge_shared(&purge, shared) : 0;
    if (!shared && config->storage.shared.url)
        fprintf(stderr, "withcache: the shared layer keeps its entries, since %s\n",
                config->storage.shared.read_only ? "it is read-only" : "this run is offline");
    enum reason trouble = purge_local(&purge, store);
    if (trouble == REASON_OK)
        print_result(command, &purge, shared && status == 0);
    else
        status = manage_fail(command, "purge", trouble);
    shared_close(shared);
    pattern_free(&purge.pattern);
    return status;
}

int command_purge(const struct command *command)
{
    return manage_with_store(command, purge);
}
