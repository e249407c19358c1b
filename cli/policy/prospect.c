#include "cli/policy/prospect.h"

#include "cli/manage/manage.h"
#include "policy/http/fields.h"
#include "policy/http/variant.h"
#include "store/log/history.h"
#include "util/clock.h"

/* ---- The log ---- */

static bool note_request(const struct record *record, void *context)
{
    struct prospect *prospect = context;
    struct last_request *last = &prospect->last;
    if (!span_equal(record->url, buf_span(&prospect->url)) ||
        !span_equal(record->type, SPAN("attempt")) || span_equal(record->status, SPAN("retry")))
        return true;
    last->known = true;
    last->at_ms = record->at_ms;
    last->http_status = record->http_status;
    enum reason reason = reason_from_token(record->reason);
    last->reason = reason < REASON_COUNT ? reason : REASON_OK;
    buf_set(&last->program, record->program);
    buf_set(&last->verb, record->verb);
    buf_set(&last->status, record->status);
    buf_set(&last->token, record->reason);
    buf_set(&last->detail, record->detail);
    buf_set(&last->content_type, record->content_type);
    return true;
}

/* A log that cannot be read leaves the last request unknown. */
static void read_log(struct prospect *prospect)
{
    const char *path = prospect->config->telemetry.path;
    struct history history;
    if (!path)
        return;
    if (history_open(&history, path)) {
        for (size_t i = history.count; i > 0 && !prospect->last.known; i--) {
            history.files[i - 1].offset = 0;
            scan_file(&history.files[i - 1], note_request, prospect);
        }
    }
    history_close(&history);
}

/* ---- The store ---- */

enum {
    MOST_ENTRIES_TRIED = 64
};

struct search {
    const struct inquiry *inquiry;
    int64_t before_ms;
};

/* Whether the entry would answer a GET with the headers and credentials that it was stored for. */
static bool suits_policy(const struct entry *entry, void *context)
{
    const struct search *search = context;
    struct entry ours = *entry;
    return entry->received_ms < search->before_ms && span_equal(entry->method, SPAN("GET")) &&
           variant_describe(&ours, search->inquiry) && entry_matches(&ours, search->inquiry);
}

static bool find(struct prospect *prospect, entry_filter *accept, struct search *search)
{
    return store_find_by_url(prospect->store, &search->inquiry->print->key.url, accept, search,
                             &prospect->found, &prospect->store_trouble);
}

/* Goes from the newest entry to older ones, since store_find() would count as a use. */
static bool find_plain(struct prospect *prospect, struct search search)
{
    const struct key *plain = &search.inquiry->print->key;
    for (int tried = 0; tried < MOST_ENTRIES_TRIED && find(prospect, suits_policy, &search);
         tried++) {
        if (memcmp(&prospect->found.key, plain, sizeof *plain) == 0)
            return true;
        search.before_ms = prospect->found.entry.received_ms;
    }
    return false;
}

static void read_store(struct prospect *prospect, const struct inquiry *inquiry)
{
    struct search search = {inquiry, INT64_MAX};
    prospect->plain = find_plain(prospect, search);
    prospect->usable = prospect->plain || find(prospect, suits_policy, &search);
    prospect->stored = prospect->usable || find(prospect, manage_any_entry, &search);
    if (prospect->stored || prospect->store_trouble != REASON_OK)
        return;
    struct store_status status;
    store_read_status(prospect->store, &status);
    prospect->store_trouble = status.health;
}

/* ---- The outcome ---- */

static void learn_role(struct prospect *prospect)
{
    struct span content_type = buf_span(&prospect->last.content_type);
    if (prospect->stored)
        fields_find(prospect->found.entry.head, SPAN("Content-Type"), &content_type);
    route_by_content_type(&prospect->route, prospect->config, &prospect->request.url, content_type);
    prospect->role_by_content_type = prospect->route.role != prospect->position.role;
    prospect->position.role = prospect->route.role;
}

static void judge_entry(struct prospect *prospect, const struct inquiry *inquiry)
{
    struct buf validators = {0};
    prospect->verdict = entry_judge(&prospect->found.entry, inquiry);
    validators_add(&validators, &prospect->found.entry, inquiry);
    prospect->can_validate = validators.len > 0;
    buf_free(&validators);
}

static void conclude(struct prospect *prospect, enum next_step next, enum reason reason)
{
    prospect->next = next;
    prospect->reason = reason;
}

static void foresee(struct prospect *prospect, const struct inquiry *inquiry)
{
    const struct verdict *verdict = &prospect->verdict;
    bool offline = mode_is_offline(prospect->config->mode);
    bool answers = prospect->plain;
    enum reason refusal = prospect->route.refusal;
    if (refusal == REASON_OK)
        refusal = request_refusal(inquiry);

    if (!offline && refusal != REASON_OK)
        conclude(prospect, NEXT_BYPASS, refusal);
    else if (answers && verdict->action == ACTION_SERVE)
        conclude(prospect, NEXT_SERVE, verdict->reason);
    else if (answers && verdict->action == ACTION_SERVE_AND_REFRESH)
        conclude(prospect, NEXT_SERVE_AND_REFRESH, verdict->reason);
    else if (offline)
        conclude(prospect, NEXT_OFFLINE_504, answers ? verdict->reason : REASON_OFFLINE_MISS);
    else if (answers && prospect->can_validate)
        conclude(prospect, NEXT_REVALIDATE, REASON_OK);
    else
        conclude(prospect, NEXT_FETCH, prospect->store_trouble);
}

bool prospect_make(struct prospect *prospect, const struct config *config, const struct url *url)
{
    *prospect = (struct prospect){
        .config = config,
        .request = {.method = SPAN("GET"), .url = *url},
        .now_ms = clock_wall_ms(),
        .position = route_locate(config, url),
        .store = store_open(&config->storage, NULL),
    };
    url_add_redacted(&prospect->url, url);
    route_request(&prospect->route, config, url);

    struct buf scratch = {0};
    struct fingerprint print;
    struct inquiry inquiry = {&prospect->request, &prospect->route, &print, &scratch,
                              prospect->now_ms};
    bool made = prospect->store && !prospect->url.failed &&
                fingerprint_make(&print, &prospect->request, &prospect->route.policy, &scratch);
    if (made) {
        read_log(prospect);
        read_store(prospect, &inquiry);
        learn_role(prospect);
        if (prospect->stored)
            judge_entry(prospect, &inquiry);
        foresee(prospect, &inquiry);
    }
    buf_free(&scratch);
    return made;
}

void prospect_free(struct prospect *prospect)
{
    struct last_request *last = &prospect->last;
    struct buf *texts[] = {&prospect->url, &last->program, &last->verb,        &last->status,
                           &last->token,   &last->detail,  &last->content_type};
    for (size_t i = 0; i < COUNT_OF(texts); i++)
        buf_free(texts[i]);
    found_free(&prospect->found);
    if (prospect->store)
        store_close(prospect->store);
}
