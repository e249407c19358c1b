/* A multi handle's life, its members, and driving their transfers. */
#include "shim/multi/state.h"
#include "shim/runtime.h"

#include <stdlib.h>

/* Newer than the headers we may be built with. */
enum {
    MULTI_NOTIFYFUNCTION = CURLOPTTYPE_FUNCTIONPOINT + 18,
    MULTI_NOTIFYDATA = CURLOPTTYPE_OBJECTPOINT + 19,
};

enum {
    HITS_PER_DRIVE = 64
};

struct multi *multi_new(const struct libcurl *lib, CURLM *real)
{
    struct multi *multi = calloc(1, sizeof *multi);
    if (!multi)
        return NULL;
    multi->lib = lib;
    multi->real = real;
    multi->real_due_us = multi->armed_us = CLOCK_NEVER;
    list_init(&multi->attached);
    list_init(&multi->waiting);
    list_init(&multi->unread);
    list_init(&multi->read);
    return multi;
}

bool multi_is_busy(const struct multi *multi)
{
    return multi->busy || multi->notifying;
}

bool multi_takes_pushes(const struct multi *multi)
{
    return multi->takes_pushes;
}

struct sites *multi_sites(struct multi *multi)
{
    return &multi->sites;
}

CURLMcode multi_setopt(struct multi *multi, int option, union argument value)
{
    if (multi->busy)
        return CURLM_RECURSIVE_API_CALL;
    union argument passed = value;
    if (option == CURLMOPT_TIMERDATA) {
        multi->timer_data = value.pointer;
        return CURLM_OK;
    }
    if (option == CURLMOPT_TIMERFUNCTION) {
        multi->lib->multi_setopt(multi->real, CURLMOPT_TIMERDATA, multi);
        passed.pointer = value.pointer ? on_real_timer : NULL;
    } else if (option == MULTI_NOTIFYFUNCTION) {
        passed.pointer = NULL; /* libcurl's would tell of each fetch, and of no hit */
    }
    CURLMcode code = libcurl_multi_setopt(multi->lib, multi->real, option, passed);
    if (code != CURLM_OK)
        return code;
    if (option == CURLMOPT_TIMERFUNCTION)
        multi->timer = value.pointer;
    else if (option == CURLMOPT_MAX_TOTAL_CONNECTIONS)
        multi->connection_limit = value.number;
    else if (option == CURLMOPT_PUSHFUNCTION)
        multi->takes_pushes = value.pointer != NULL;
    else if (option == MULTI_NOTIFYFUNCTION)
        multi->notify = value.pointer;
    else if (option == MULTI_NOTIFYDATA)
        multi->notify_data = value.pointer;
    return CURLM_OK;
}

static void stop_fetching(struct multi *multi, struct membership *member)
{
    multi->fetching_count -= member->fetching;
    member->fetching = false;
}

static CURLMcode leave_real_multi(struct multi *multi, struct easy *easy)
{
    struct membership *member = &easy->membership;
    CURLMcode code =
        member->in_real_multi ? multi->lib->multi_remove_handle(multi->real, easy->real) : CURLM_OK;
    member->in_real_multi = false;
    stop_fetching(multi, member);
    return code;
}

static CURLMcode detach(struct multi *multi, struct easy *easy)
{
    struct membership *member = &easy->membership;
    multi->busy++;
    CURLMcode code = leave_real_multi(multi, easy);
    transfer_cancel(&easy->transfer);
    multi->busy--;
    discard_messages(multi, easy->real, easy);
    list_remove(&member->attached);
    list_remove(&member->waiting);
    multi->attached_count--;
    multi->unfinished_count -= !member->finished;
    member->multi = NULL;
    return code;
}

void multi_detach(struct easy *easy)
{
    struct multi *multi = easy->membership.multi;
    detach(multi, easy);
    if (!multi->busy)
        update_timer(multi);
}

CURLMcode multi_add(struct multi *multi, struct easy *easy)
{
    struct membership *member = &easy->membership;
    if (member->multi || easy->performing)
        return CURLM_ADDED_ALREADY;
    if (multi->busy)
        return CURLM_RECURSIVE_API_CALL;
    if (multi->dead && multi->unfinished_count)
        return CURLM_ABORTED_BY_CALLBACK;
    multi->dead = false;
    member->multi = multi;
    member->finished = false;
    list_append(&multi->attached, &member->attached);
    list_append(&multi->waiting, &member->waiting);
    multi->attached_count++;
    multi->unfinished_count++;
    multi->added_count++;
    transfer_begin(&easy->transfer);

    multi->armed_us = TIMER_UNKNOWN;
    CURLMcode code = update_timer(multi);
    if (code != CURLM_OK)
        detach(multi, easy);
    return code;
}

CURLMcode multi_remove(struct multi *multi, CURL *handle, struct easy *easy)
{
    if (!easy) {
        CURLMcode code = multi->lib->multi_remove_handle(multi->real, handle);
        if (code == CURLM_OK && handle)
            discard_messages(multi, handle, NULL);
        return code;
    }
    if (easy->membership.multi != multi)
        return easy->membership.multi || easy->performing ? CURLM_BAD_EASY_HANDLE : CURLM_OK;
    if (multi->busy)
        return CURLM_RECURSIVE_API_CALL;
    CURLMcode code = detach(multi, easy);
    return code != CURLM_OK ? code : update_timer(multi);
}

CURLMcode multi_cleanup(struct multi *multi)
{
    multi->timer = NULL;
    while (!list_is_empty(&multi->attached))
        detach(multi, EASY_OF(multi->attached.next, attached));
    discard_messages(multi, NULL, NULL);
    multi->busy++;
    CURLMcode code = multi->lib->multi_cleanup(multi->real);
    kept_fd_close(&multi->alarm);
    sites_free(&multi->sites);
    free(multi);
    return code;
}

static void finish(struct multi *multi, struct easy *easy, CURLcode result)
{
    easy->membership.finished = true;
    multi->unfinished_count--;
    list_remove(&easy->membership.waiting);
    post_done(multi, easy, result);
}

/* Steps a transfer as far as it goes. True if it has joined the real multi handle. */
static bool step(struct multi *multi, struct easy *easy)
{
    struct membership *member = &easy->membership;
    enum step next;
    list_remove(&member->waiting);
    while ((next = transfer_step(&easy->transfer)) == STEP_FETCH) {
        leave_real_multi(multi, easy);
        CURLMcode code = multi->lib->multi_add_handle(multi->real, easy->real);
        if (code == CURLM_OK) {
            member->in_real_multi = member->fetching = true;
            multi->fetching_count++;
            return true;
        }
        transfer_fetched(&easy->transfer,
                         code == CURLM_OUT_OF_MEMORY ? CURLE_OUT_OF_MEMORY : CURLE_FAILED_INIT);
    }
    if (next == STEP_DONE)
        finish(multi, easy, easy->transfer.run.result);
    else
        list_append(&multi->waiting, &member->waiting);
    return false;
}

/*
 * Transfers that are due get one turn each, oldest first. Only so many hits are under way at once:
 * a program may count on its connection limit to bound the files that it has open.
 */
static void step_due(struct multi *multi)
{
    struct link unvisited, replaying;
    list_init(&unvisited);
    list_init(&replaying);
    list_splice_front(&unvisited, &multi->waiting);
    long turns = multi->connection_limit > 0 && multi->connection_limit < HITS_PER_DRIVE
                     ? multi->connection_limit
                     : HITS_PER_DRIVE;
    for (int64_t now_us = 0; turns && !list_is_empty(&unvisited);) {
        struct easy *easy = EASY_OF(unvisited.next, waiting);
        const struct run *run = &easy->transfer.run;
        if (run->wake_us && !now_us)
            now_us = clock_mono_us();
        if (run->wake_us > now_us) {
            list_append(&multi->waiting, &easy->membership.waiting);
            continue;
        }
        step(multi, easy);
        bool goes_on = run->state == STATE_REPLAY && !run->paused;
        if (goes_on)
            list_append(&replaying, &easy->membership.waiting);
        turns -= goes_on || run->state == STATE_IDLE;
    }
    list_splice_front(&multi->waiting, &unvisited);
    list_splice_front(&multi->waiting, &replaying);
}

/* Takes libcurl's messages. True if one has led to another fetch. */
static bool collect_fetches(struct multi *multi)
{
    bool restarted = false;
    int remaining = 0;
    for (CURLMsg *message; (message = multi->lib->multi_info_read(multi->real, &remaining));) {
        struct easy *easy = runtime.host->state_of(message->easy_handle);
        if (!easy || easy->membership.multi != multi) {
            post_foreign(multi, message);
        } else if (easy->membership.fetching) {
            stop_fetching(multi, &easy->membership);
            transfer_fetched(&easy->transfer, message->data.result);
            restarted |= step(multi, easy);
        }
    }
    return restarted;
}

static void abort_all(struct multi *multi)
{
    LIST_EACH (item, &multi->attached) {
        struct easy *easy = EASY_OF(item, attached);
        if (!easy->membership.finished) {
            leave_real_multi(multi, easy);
            transfer_cancel(&easy->transfer);
            finish(multi, easy, CURLE_ABORTED_BY_CALLBACK);
        }
    }
}

static CURLMcode drive_real(struct multi *multi, enum multi_drive how, curl_socket_t socket,
                            int events, int *running)
{
    if (how == DRIVE_PERFORM)
        return multi->lib->multi_perform(multi->real, running);
    if (how == DRIVE_ALL_SOCKETS)
        return multi->lib->multi_socket_all(multi->real, running);
    return multi->lib->multi_socket_action(multi->real, socket, events, running);
}

CURLMcode multi_drive(struct multi *multi, enum multi_drive how, curl_socket_t socket, int events,
                      int *running)
{
    if (multi_is_busy(multi))
        return CURLM_RECURSIVE_API_CALL;
    bool timer_fired = how != DRIVE_SOCKET || socket == CURL_SOCKET_TIMEOUT;
    multi->busy++;
    if (multi->dead)
        abort_all(multi);
    step_due(multi);

    int real_running = 0;
    CURLMcode code = drive_real(multi, how, socket, events, &real_running);
    if (collect_fetches(multi) && code == CURLM_OK) {
        code = drive_real(multi, how, CURL_SOCKET_TIMEOUT, 0, &real_running);
        collect_fetches(multi);
    }
    /* Pushed streams, and handles that we do not know. */
    int foreign = real_running - (int)multi->fetching_count;
    multi->busy--;

    if (multi->timer && timer_fired) {
        refresh_real_timer(multi);
        if (multi->armed_us != CLOCK_NEVER &&
            (how == DRIVE_SOCKET || multi->armed_us <= clock_mono_us()))
            multi->armed_us = TIMER_UNKNOWN;
    }
    send_notifications(multi);
    CURLMcode timer_code = update_timer(multi);
    if (running)
        *running = (int)multi->unfinished_count + (foreign > 0 ? foreign : 0);
    return code != CURLM_OK ? code : timer_code;
}

CURLcode multi_pause(struct multi *multi, struct easy *easy, int bitmask)
{
    multi->busy++;
    CURLcode code = transfer_pause(&easy->transfer, bitmask);
    multi->busy--;
    if (!multi->busy && update_timer(multi) != CURLM_OK)
        return CURLE_ABORTED_BY_CALLBACK;
    return code;
}
