/*
 * The engine's state beside one multi handle, and the non-blocking driver of the transfer machine.
 *
 * A handle that the program adds joins the real multi handle only while it fetches. So the counts,
 * the messages and the timer that the program sees are ours, merged with libcurl's.
 */
#ifndef SHIM_MULTI_MULTI_H
#define SHIM_MULTI_MULTI_H

#include "shim/engine.h"

struct multi *multi_new(const struct libcurl *lib, CURLM *real);
CURLMcode multi_cleanup(struct multi *multi);
CURLMcode multi_setopt(struct multi *multi, int option, union argument value);
CURLMcode multi_add(struct multi *multi, struct easy *easy);

/* `easy` is NULL for a handle that the engine does not know. */
CURLMcode multi_remove(struct multi *multi, CURL *handle, struct easy *easy);

/* For a handle that is being cleaned up, even from inside a callback. */
void multi_detach(struct easy *easy);

CURLMcode multi_drive(struct multi *multi, enum multi_drive how, curl_socket_t socket, int events,
                      int *running);
CURLcode multi_pause(struct multi *multi, struct easy *easy, int bitmask);

CURLMsg *multi_info_read(struct multi *multi, int *remaining);
CURL **multi_get_handles(struct multi *multi);
CURLMcode multi_get_offt(struct multi *multi, multi_info info, curl_off_t *value);
void multi_notify(struct multi *multi, unsigned notification, bool enabled);

CURLMcode multi_timeout(struct multi *multi, long *milliseconds);
CURLMcode multi_fdset(struct multi *multi, fd_set *reading, fd_set *writing, fd_set *failing,
                      int *highest);
CURLMcode multi_wait(struct multi *multi, bool polls, struct curl_waitfd *extra, unsigned count,
                     int timeout_ms, int *ready);
CURLMcode multi_waitfds(struct multi *multi, struct curl_waitfd *fds, unsigned size,
                        unsigned *count);

/* Whether one of its callbacks is running, from which most calls are refused. */
bool multi_is_busy(const struct multi *multi);
bool multi_takes_pushes(const struct multi *multi);
struct sites *multi_sites(struct multi *multi);

#endif
