/* Looks for an entry, on disk and then in the shared layer, and acts on the policy's verdict. */
#include "shim/transfer/states.h"
#include "store/shared.h"

#include <stdatomic.h>

enum {
    FIRST_POLL_US = 1000,
    LONGEST_POLL_US = 25000
};

bool route_is_open(const struct transfer *t)
{
    return t->hop.route.refusal == REASON_OK || is_offline();
}

void route_by_head(struct transfer *t, struct span head)
{
    struct hop *hop = &t->hop;
    struct span content_type = {0};
    if (t->course.rerouted)
        hop->route = hop->url_route;
    t->course.rerouted = hop->route.role_is_guess;
    if (hop->route.role_is_guess && fields_find(head, SPAN("Content-Type"), &content_type))
        route_by_content_type(&hop->route, runtime.config, &hop->request.url, content_type);
}

bool is_variant_for(const struct entry *entry, void *inquiry)
{
    return entry_matches(entry, inquiry);
}

/* Fills `entry` and the verdict, which without an entry is to ask the origin. */
static void consult_store(struct transfer *t, struct inquiry *inquiry)
{
    struct course *course = &t->course;
    enum reason trouble = REASON_OK;
    course->verdict = (struct verdict){.action = ACTION_ASK_ORIGIN};
    course->has_entry =
        store_find(runtime.store, &t->hop.print.key, is_variant_for, inquiry, &t->found, &trouble);
    if (trouble)
        course->trouble = trouble;
    if (!course->has_entry)
        return;

    t->entry = t->found.entry;
    if (t->entry.role == ROLE_ARTIFACT || course->rerouted)
        route_by_head(t, t->entry.head);
    /* A redirect that only libcurl can follow has to be seen by libcurl. */
    course->has_entry = route_is_open(t) && !(course->libcurl_follows &&
                                              note_redirect(t, t->entry.head, t->entry.status));
    if (course->has_entry) {
        course->layer = course->promoted ? LAYER_SHARED : t->found.layer;
        course->verdict = entry_judge(&t->entry, inquiry);
    }
}

static bool may_be_shared(const struct hop *hop)
{
    const struct request *request = &hop->request;
    bool is_local = request->unix_socket || url_is_local(&request->url);
    return !hop->print.has_credentials && !request->unverified &&
           (!is_local || hop->route.listed_by_name);
}

static void consult_shared(struct transfer *t, struct inquiry *inquiry)
{
    struct course *course = &t->course;
    course->asked_shared = true;
    if (is_offline() || !runtime.config->storage.shared.url || !may_be_shared(&t->hop))
        return;
    course->promoted =
        shared_promote(runtime_shared(t->easy->lib), runtime.store, &t->hop.print.key,
                       is_variant_for, inquiry, course->has_entry ? t->entry.received_ms : 0);
    if (course->promoted) {
        inquiry->now_ms = clock_wall_ms();
        consult_store(t, inquiry);
    }
}

enum step answer_504(struct transfer *t, enum reason reason)
{
    struct inquiry inquiry = inquiry_of(t);
    t->course.synthetic = true;
    t->course.refusal = reason;
    t->course.layer = LAYER_NONE;
    buf_reset(&t->answer_head);
    answer_make_504(&t->answer_head, &inquiry, reason);
    t->entry = (struct entry){.status = 504};
    return start_replay(t);
}

static enum step wait_for_fetcher(struct transfer *t)
{
    int64_t pause_us = FIRST_POLL_US + t->course.waited_us / 16;
    found_release(&t->found);
    t->course.has_entry = false;
    return wait_until(t,
                      clock_mono_us() + (pause_us < LONGEST_POLL_US ? pause_us : LONGEST_POLL_US))
               ? STEP_WAIT
               : end_in_error(t);
}

/* A store that is refused takes no log either, so nothing else would explain the 504s. */
static void warn_of_unreadable_recording(struct transfer *t)
{
    static atomic_flag warned = ATOMIC_FLAG_INIT;
    if (runtime.config->mode != MODE_REPLAY || atomic_flag_test_and_set(&warned))
        return;
    const char *advice = reason_advice(t->course.trouble);
    struct buf *line = &t->hop.scratch;
    buf_reset(line);
    buf_addf(line, "withcache: cannot replay: %s%s%s\n", reason_meaning(t->course.trouble),
             *advice ? "; " : "", advice);
    runtime_complain(buf_span(line));
}

static enum step ask_origin(struct transfer *t, const struct inquiry *inquiry)
{
    struct course *course = &t->course;
    if (is_offline() || request_forbids_origin(inquiry)) {
        if (course->trouble) {
            t->hop.detail = reason_meaning(course->trouble);
            warn_of_unreadable_recording(t);
        }
        bool is_stale = course->has_entry && course->verdict.stale;
        return answer_504(t, is_stale ? REASON_OFFLINE_STALE : REASON_OFFLINE_MISS);
    }
    if (!course->flight_settled) {
        if (coalesce_must_wait(t))
            return t->is_refresh ? go_to(t, STATE_FINISH) : wait_for_fetcher(t);
        /* The last holder may have stored its response between our look and our lock. */
        if (t->flight.held)
            return STEP_ON;
    }
    course->final = final_by_source(t);
    return go_to(t, STATE_ADMIT);
}

enum step state_look_up(struct transfer *t)
{
    struct course *course = &t->course;
    if (runtime.config->mode == MODE_RECORD)
        return go_to(t, STATE_ADMIT);

    struct inquiry inquiry = inquiry_of(t);
    consult_store(t, &inquiry);
    if (course->verdict.action != ACTION_SERVE && !course->asked_shared)
        consult_shared(t, &inquiry);

    enum action action = course->verdict.action;
    if (t->is_refresh && action == ACTION_SERVE && !course->verdict.stale)
        return go_to(t, STATE_FINISH);
    if (t->is_refresh || action == ACTION_ASK_ORIGIN ||
        (action == ACTION_SERVE_AND_REFRESH && !is_offline() && !refresh_in_background(t)))
        return ask_origin(t, &inquiry);
    coalesce_release(t);
    return start_replay(t);
}
