#include "tests/fuzz/fuzz.h"

#include "policy/http/fields.h"

struct stage {
    struct request request;
    struct route route;
    struct fingerprint print;
    struct buf scratch;
    struct inquiry inquiry;
};

static void stage_set(struct stage *stage, uint8_t settings, struct span request_fields)
{
    static const struct status_set any = {.any = true};
    *stage = (struct stage){
        .request = {.method = SPAN("GET"), .fields = request_fields, .decodes = settings & 4},
        .route.policy = {.mode = (enum run_mode)(settings & 3),
                         .ttl_s = settings & 8 ? 60 : DURATION_UNSET,
                         .force_cache = settings & 16,
                         .allow_stale = settings & 32,
                         .allow_heuristics = settings & 32,
                         .set_cookie = (enum set_cookie)((settings >> 6) % 3),
                         .cache_private = true,
                         .cache_status_header = true,
                         .cacheable_statuses = &any},
        .inquiry = {&stage->request, &stage->route, &stage->print, &stage->scratch, NOW_S * 1000LL},
    };
    url_parse(&stage->request.url, SPAN("https://example.org/"));
    fingerprint_make(&stage->print, &stage->request, &stage->route.policy, &stage->scratch);
}

static void deliver(const struct entry *entry, const struct inquiry *inquiry)
{
    struct buf head = {0};
    struct verdict verdict = entry_judge(entry, inquiry);
    struct answer answer = answer_make(&head, entry, inquiry, &verdict, false);
    assert(verdict.age_s >= 0);
    assert(answer.offset <= entry->body_size && answer.length <= entry->body_size - answer.offset);
    assert(!answer.whole || (answer.status == entry->status && answer.length == entry->body_size));
    if (head_status(entry->head) == entry->status && head_blank_line(entry->head).len) {
        assert(head_status(buf_span(&head)) == answer.status);
        assert(head_blank_line(buf_span(&head)).len);
    }
    buf_free(&head);
}

void exercise_entry(uint8_t settings, struct span request_fields, struct entry entry,
                    struct span update)
{
    struct stage stage;
    struct buf validators = {0};
    struct buf storage = {0};
    stage_set(&stage, settings, request_fields);
    const struct inquiry *inquiry = &stage.inquiry;

    request_refusal(inquiry);
    entry_matches(&entry, inquiry);
    entry_covers_error(&entry, inquiry);
    deliver(&entry, inquiry);

    validators_add(&validators, &entry, inquiry);
    for (struct span lines = buf_span(&validators); lines.len;)
        assert(span_starts(span_cut_line(&lines), SPAN("If-")));
    if (entry_confirmed_by(&entry, update, true)) {
        entry_freshen(&entry, &storage, update, inquiry->now_ms, inquiry);
        deliver(&entry, inquiry);
    }
    buf_free(&validators);
    buf_free(&storage);
    buf_free(&stage.scratch);
}

void exercise_response(uint8_t settings, struct span request_fields, struct span head,
                       struct span update)
{
    struct stage stage;
    struct buf storage = {0};
    struct entry entry;
    struct response response = {
        .head = head, .requested_ms = NOW_S * 1000LL, .body_size = 10, .wire_size = 10};
    stage_set(&stage, settings, request_fields);
    const struct policy *policy = &stage.route.policy;

    if (!response_refusal(head, &stage.inquiry) &&
        !entry_make(&entry, &storage, &response, &stage.inquiry)) {
        assert(head_status(entry.head) == entry.status);
        if (policy->mode == MODE_ONLINE) {
            assert(entry_matches(&entry, &stage.inquiry));
            assert(policy->set_cookie == SET_COOKIE_KEEP ||
                   !fields_find(entry.head, SPAN("Set-Cookie"), NULL));
        }
        exercise_entry(settings, request_fields, entry, update);
    }
    buf_free(&storage);
    buf_free(&stage.scratch);
}
