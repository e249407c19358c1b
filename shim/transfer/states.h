/*
 * What the files of the transfer machine share. A state's function does its work, names the next
 * state, and says how to go on.
 *
 *   BEGIN -> ROUTE -> LOOK_UP -------------------------------> REPLAY -> FOLLOW -> FINISH
 *              ^  \       \-> ADMIT -> FETCHING -> FETCHED -/-> DRAIN --/   |
 *              |   \----------^ ^---------- retry ----/                     |
 *              \------------------------------- redirect -------------------/
 */
#ifndef SHIM_TRANSFER_STATES_H
#define SHIM_TRANSFER_STATES_H

#include "policy/http/fields.h"
#include "shim/handle/easy.h"
#include "shim/multi/multi.h"
#include "shim/runtime.h"
#include "util/clock.h"

enum step state_route(struct transfer *t);
enum step state_look_up(struct transfer *t);
enum step state_admit(struct transfer *t);
enum step state_fetched(struct transfer *t);
enum step state_drain(struct transfer *t);
enum step state_replay(struct transfer *t);
enum step state_follow(struct transfer *t);

static inline enum step go_to(struct transfer *t, enum state state)
{
    t->run.state = state;
    return STEP_ON;
}

static inline const struct options *options_of(const struct transfer *t)
{
    return &t->easy->options;
}

static inline struct inquiry inquiry_of(struct transfer *t)
{
    struct hop *hop = &t->hop;
    return (struct inquiry){&hop->request, &hop->route, &hop->print, &hop->scratch,
                            clock_wall_ms()};
}

static inline bool is_offline(void)
{
    return mode_is_offline(runtime.config->mode);
}

/* ---- machine.c ---- */

/* Sets the result and the message, unless an earlier failure has. */
void transfer_fail(struct transfer *t, CURLcode code, const char *format, ...)
    __attribute__((format(printf, 3, 4)));

/* Logs the failure that transfer_fail() set, and ends. */
enum step end_in_error(struct transfer *t);

/* Fails the transfer if the program's timeout has passed. */
bool has_timed_out(struct transfer *t, int64_t now_us);

/* Comes back to the present state by `until_us`, minding the program's timeout and progress
 * callback. False when one of those has failed the transfer. */
bool wait_until(struct transfer *t, int64_t until_us);
bool wait_while_paused(struct transfer *t);

/* Lets go of what the hop holds: its entry, flight, token and half-written body. */
void release_hop(struct transfer *t);

/* ---- deliver.c: the program's callbacks ---- */

enum delivery {
    DELIVERED,
    DELIVERY_PAUSED, /* give the same again once resumed */
    DELIVERY_FAILED  /* the transfer has failed */
};

enum delivery deliver_line(struct transfer *t, struct span line, unsigned origin);
enum delivery deliver_body(struct transfer *t, struct span bytes);

struct progress {
    curl_off_t download_total, downloaded, upload_total, uploaded;
};

bool wants_progress(const struct transfer *t);

/* Returns what the program's callback does; 0 without one. */
int call_progress(struct transfer *t, struct progress progress);

/* Fails the transfer if the callback says so. */
bool deliver_progress(struct transfer *t, struct progress progress);

/* For CURLOPT_VERBOSE. */
void deliver_trace(struct transfer *t, curl_infotype type, struct span text);

/* libcurl keeps SIGPIPE from the program's callbacks, so a hit must too. */
void guard_sigpipe(struct transfer *t);
void unguard_sigpipe(struct transfer *t);

/* ---- look_up.c ---- */

/* Whether the policy lets the hop's response be stored and served, in its present role. */
bool route_is_open(const struct transfer *t);

/* Routes the hop by the Content-Type of `head`, forgetting any earlier guess. */
void route_by_head(struct transfer *t, struct span head);

enum step answer_504(struct transfer *t, enum reason reason);

/* An entry_filter whose context is a `struct inquiry`. */
entry_filter is_variant_for;

/* ---- coalesce.c ---- */

/* Whether to wait for someone else's fetch and look again; if not, the flight may now be ours. */
bool coalesce_must_wait(struct transfer *t);

/* Lets the waiters go on. Harmless without a flight. */
void coalesce_release(struct transfer *t);

/* Also tells later requests whether waiting is of any use. */
void coalesce_conclude(struct transfer *t, bool worth_waiting);

/* ---- final.c ---- */

bool final_by_source(struct transfer *t);
bool final_by_body(const struct final_policy *final, struct found *found);

/* ---- polite.c ---- */

bool may_retry(const struct transfer *t);

/* Notes the response's Retry-After, and whether to try again; `head` is empty after an error. */
bool plan_retry(struct transfer *t, struct span head);
enum step retry_later(struct transfer *t);
bool is_connection_error(const struct transfer *t);

/* Counts a request that libcurl made by itself against the host's bucket. */
void charge_token(struct transfer *t);

/* ---- fetch.c, watch.c ---- */

enum step start_fetch(struct transfer *t);
/* Whether the entry at hand may stand in for an origin that fails, and doing so. */
bool covers_error(struct transfer *t);
enum step replay_for_error(struct transfer *t);

/* Both move the real handle's share into the view: of the bytes, and of the connections. */
void take_over_counts(struct transfer *t);
void forget_connection(struct transfer *t);

/* Puts our callbacks on the real handle. */
void watch_attempt(struct transfer *t);

/* Decides the attempt's fate, if that is open, from the final head. */
void settle_attempt(struct transfer *t);
enum delivery flush_queue(struct transfer *t);

/* ---- keep.c: what a response does to the store ---- */

/* At the head of a response that the program gets. */
void keep_begin(struct transfer *t);
void keep_bytes(struct transfer *t, struct span bytes);
void keep_abandon(struct transfer *t, enum reason reason);
void keep_commit(struct transfer *t);

/* After a 304: renews `entry`, in the store too. */
void keep_renewed(struct transfer *t);

/* ---- replay.c ---- */

/* Gives the program `entry` under `verdict`. */
enum step start_replay(struct transfer *t);

/* CURLOPT_FAILONERROR */
void fail_on_status(struct transfer *t, int status);

/* Delivers the one piece that a pause held up. */
void replay_resume(struct transfer *t);

/* ---- redirect.c ---- */

/* Whether the request cannot be rewritten for another URL as libcurl would. */
bool redirects_are_libcurls(const struct transfer *t);

/* Reads the Location of a 3xx `head`; true if the program wants it followed. */
bool note_redirect(struct transfer *t, struct span head, int status);

bool head_ends_connection(struct span head);

/* Sets the real handle up for a hop after the first. */
bool override_for_detour(struct transfer *t);

/* Learns what libcurl would from a head that it may not have seen. */
void note_transport_security(struct transfer *t, struct span head);

/* ---- report.c ---- */

void report(struct transfer *t, enum outcome outcome, enum reason reason);

/* The line for a hop that the origin answered, or that failed. */
void report_fetch(struct transfer *t);
void report_replay(struct transfer *t);

/* ---- refresh.c ---- */

/* Leaves the revalidation to a background process. False when that cannot be. */
bool refresh_in_background(struct transfer *t);

#endif
