#include "cli/manage/manage.h"

#include "cli/output/terminal.h"
#include "policy/caching.h"
#include "policy/http/fields.h"

#include <errno.h>
#include <unistd.h>

int manage_with_store(const struct command *command,
                      int (*run)(const struct command *command, struct store *store))
{
    struct store *store = store_open(&command->config->storage, NULL);
    if (!store)
        return fail("out of memory");
    int status = run(command, store);
    store_close(store);
    return print_finish(status);
}

struct shared *manage_open_shared(const struct config *config)
{
    return mode_is_offline(config->mode) ? NULL
                                         : shared_open(&config->storage, environ, NULL, NULL);
}

int manage_fail(const struct command *command, const char *verb, enum reason reason)
{
    const char *path = command->config->storage.path, *advice = reason_advice(reason);
    if (reason == REASON_STORE_ERROR && path && access(path, R_OK) != 0 && errno == EACCES)
        return fail("cannot %s %s: %s; run as its owner, or choose another with --dir", verb, path,
                    strerror(EACCES));
    return fail("cannot %s %s: %s%s%s", verb, path, reason_meaning(reason), *advice ? "; " : "",
                advice);
}

bool manage_url_digest(struct digest *digest, const struct config *config, struct span text)
{
    struct url url;
    if (!url_parse(&url, text))
        return false;
    struct route route;
    route_request(&route, config, &url);
    struct buf scratch = {0};
    bool made = key_url_digest(digest, &url, &route.policy, &scratch);
    buf_free(&scratch);
    return made;
}

int64_t manage_fresh_for_s(const struct entry *entry, const struct config *config, int64_t now_ms)
{
    struct request request = {.method = entry->method};
    if (!url_parse(&request.url, entry->url))
        return 0;
    struct route route;
    struct span content_type;
    route_request(&route, config, &request.url);
    if (fields_find(entry->head, SPAN("content-type"), &content_type))
        route_by_content_type(&route, config, &request.url, content_type);
    if (route.refusal != REASON_OK && !mode_is_offline(route.policy.mode))
        route.policy.mode = MODE_OFFLINE;
    struct fingerprint print = {0};
    struct buf scratch = {0};
    struct verdict verdict =
        entry_judge(entry, &(struct inquiry){&request, &route, &print, &scratch, now_ms});
    buf_free(&scratch);
    if (verdict.stale)
        return verdict.remaining_s < 0 ? verdict.remaining_s : 0;
    return verdict.remaining_s > 0 ? verdict.remaining_s : 1;
}

void manage_emit_entry(struct emitter *json, const struct entry *entry, int64_t fresh_for_s)
{
    emit_span(json, "url", entry->url);
    emit_span(json, "method", entry->method);
    emit_int(json, "status", entry->status);
    emit_string(json, "role", role_name(entry->role));
    emit_uint(json, "bytes", entry->body_size);
    emit_time(json, "stored", entry->received_ms);
    emit_bool(json, "fresh", fresh_for_s > 0);
    emit_int(json, "fresh_for_s", fresh_for_s);
    emit_bool(json, "recorded", entry->flags & ENTRY_RECORDED);
}

bool manage_any_entry(const struct entry *entry, void *context)
{
    (void)entry, (void)context;
    return true;
}
