/*
 * The ways to run transfers. All multi loops but one wait as long as libcurl lets them, so a hit
 * that fails to announce itself stalls the program instead of merely slowing it.
 */
#include "tracer.h"

#include <poll.h>
#include <string.h>
#include <sys/select.h>

enum {
    MAX_SOCKETS = 256,
    BRIEF_MS = 500,
    FOREVER_MS = 3600 * 1000,
    FDSET_NAP_MS = 100 /* what libcurl's manual advises when there is no descriptor */
};

struct loop {
    CURLM *multi;
    int running;
    long turns;
    long sleeps; /* waits that libcurl asked for, with no descriptor to end them */
    struct pollfd sockets[MAX_SOCKETS];
    nfds_t socket_count;
    long timer_ms;
};

static void check(CURLMcode result, const char *call)
{
    if (result != CURLM_OK)
        die(call, curl_multi_strerror(result));
}

static void turn_with_poll(struct loop *loop)
{
    check(curl_multi_poll(loop->multi, NULL, 0, FOREVER_MS, NULL), "curl_multi_poll");
    check(curl_multi_perform(loop->multi, &loop->running), "curl_multi_perform");
}

/*
 * For HTTP/2. When a response without a body comes at once on a reused connection, libcurl 7.88 can
 * lose the wake-up that ends the transfer, with or without the shim.
 */
static void turn_with_brief_poll(struct loop *loop)
{
    check(curl_multi_poll(loop->multi, NULL, 0, BRIEF_MS, NULL), "curl_multi_poll");
    check(curl_multi_perform(loop->multi, &loop->running), "curl_multi_perform");
}

static void turn_with_wait(struct loop *loop)
{
    check(curl_multi_wait(loop->multi, NULL, 0, FOREVER_MS, NULL), "curl_multi_wait");
    check(curl_multi_perform(loop->multi, &loop->running), "curl_multi_perform");
}

static void turn_with_fdset(struct loop *loop)
{
    fd_set readable = {0}, writable = {0}, failed = {0};
    int highest = -1;
    long ms = -1;
    check(curl_multi_timeout(loop->multi, &ms), "curl_multi_timeout");
    check(curl_multi_fdset(loop->multi, &readable, &writable, &failed, &highest),
          "curl_multi_fdset");
    if (ms < 0)
        ms = highest < 0 ? FDSET_NAP_MS : FOREVER_MS;
    loop->sleeps += highest < 0 && ms > 0;
    select(highest + 1, &readable, &writable, &failed,
           &(struct timeval){ms / 1000, ms % 1000 * 1000});
    check(curl_multi_perform(loop->multi, &loop->running), "curl_multi_perform");
}

static int on_socket(CURL *easy, curl_socket_t socket, int what, void *context, void *assigned)
{
    (void)easy, (void)assigned;
    struct loop *loop = context;
    nfds_t i = 0;
    while (i < loop->socket_count && loop->sockets[i].fd != socket)
        i++;
    if (i == MAX_SOCKETS)
        die("socket callback", "too many sockets");
    loop->socket_count += i == loop->socket_count;
    int events = (what & CURL_POLL_IN ? POLLIN : 0) | (what & CURL_POLL_OUT ? POLLOUT : 0);
    loop->sockets[i] = what == CURL_POLL_REMOVE ? loop->sockets[--loop->socket_count]
                                                : (struct pollfd){socket, (short)events, 0};
    return 0;
}

static int on_timer(CURLM *multi, long ms, void *context)
{
    (void)multi;
    ((struct loop *)context)->timer_ms = ms;
    return 0;
}

static void turn_with_socket_action(struct loop *loop)
{
    if (loop->socket_count == 0 && loop->timer_ms < 0)
        die("stalled", "transfers are running, with no socket and no timer");
    loop->sleeps += loop->socket_count == 0 && loop->timer_ms > 0;
    curl_socket_t socket = CURL_SOCKET_TIMEOUT;
    int events = 0;
    if (loop->timer_ms != 0 && poll(loop->sockets, loop->socket_count, (int)loop->timer_ms) > 0) {
        const struct pollfd *ready = loop->sockets;
        while (!ready->revents)
            ready++;
        socket = ready->fd;
        events = (ready->revents & ~POLLOUT ? CURL_CSELECT_IN : 0) |
                 (ready->revents & POLLOUT ? CURL_CSELECT_OUT : 0);
    } else {
        loop->timer_ms = -1;
    }
    check(curl_multi_socket_action(loop->multi, socket, events, &loop->running),
          "curl_multi_socket_action");
}

static int collect_results(struct loop *loop)
{
    int collected = 0, left = 0;
    for (CURLMsg *message; (message = curl_multi_info_read(loop->multi, &left)); collected++) {
        char *handle = NULL;
        curl_easy_getinfo(message->easy_handle, CURLINFO_PRIVATE, &handle);
        record_result((struct handle *)handle, message->data.result);
        check(curl_multi_remove_handle(loop->multi, message->easy_handle), "remove_handle");
    }
    if (left != 0)
        die("curl_multi_info_read", "messages are left, but none is given");
    return collected;
}

static void drive_multi(struct loop *loop, const char *api, struct handle *handles, int count)
{
    void (*turn)(struct loop *) = strcmp(api, "poll") == 0         ? turn_with_poll
                                  : strcmp(api, "brief-poll") == 0 ? turn_with_brief_poll
                                  : strcmp(api, "wait") == 0       ? turn_with_wait
                                  : strcmp(api, "fdset") == 0      ? turn_with_fdset
                                  : strcmp(api, "socket") == 0     ? turn_with_socket_action
                                                                   : NULL;
    if (!turn)
        die("no such API", api);
    loop->multi = curl_multi_init();
    if (turn == turn_with_socket_action) {
        curl_multi_setopt(loop->multi, CURLMOPT_SOCKETFUNCTION, on_socket);
        curl_multi_setopt(loop->multi, CURLMOPT_SOCKETDATA, loop);
        curl_multi_setopt(loop->multi, CURLMOPT_TIMERFUNCTION, on_timer);
        curl_multi_setopt(loop->multi, CURLMOPT_TIMERDATA, loop);
    }
    for (int i = 0; i < count; i++)
        check(curl_multi_add_handle(loop->multi, handles[i].easy), "curl_multi_add_handle");
    for (int unfinished = count; unfinished > 0; loop->turns++) {
        turn(loop);
        unfinished -= collect_results(loop);
        if (loop->running != unfinished)
            die(api, "the count of running transfers does not match the messages");
        for (int i = 0; i < count; i++)
            resume_if_paused(&handles[i]);
    }
    check(curl_multi_cleanup(loop->multi), "curl_multi_cleanup");
}

void drive(const char *api, struct handle *handles, int count)
{
    struct loop loop = {.timer_ms = -1};
    bool is_easy = strcmp(api, "easy") == 0;
    for (int i = 0; i < count; i++) {
        handles[i].resumes_itself = is_easy;
        begin_transfer(&handles[i]);
        if (is_easy)
            record_result(&handles[i], curl_easy_perform(handles[i].easy));
    }
    if (!is_easy)
        drive_multi(&loop, api, handles, count);
    for (int i = 0; i < count; i++) {
        print_transfer(&handles[i]);
        printf("{\"on\":\"loop\",\"turns\":%ld,\"sleeps\":%ld}\n", loop.turns, loop.sleeps);
    }
}
