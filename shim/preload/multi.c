/* The exported curl_multi_* functions. */
#include "shim/preload/preload.h"

/* libcurl drives its multi handles through these same symbols: such calls go straight back. */
static struct binding find_multi(CURLM *handle, const void *caller)
{
    const struct libcurl *itself = libcurl_containing(caller);
    return itself ? (struct binding){itself, NULL} : registry_find(handle, caller);
}

#define FORWARD(multi, function, ...)                                                              \
    ((multi).lib && (multi).lib->function ? (multi).lib->function(__VA_ARGS__) : CURLM_BAD_HANDLE)

CURLM *multi_init_in(const struct libcurl *lib)
{
    CURLM *handle = lib->multi_init();
    void **state = handle ? registry_add(handle, lib) : NULL;
    if (state && engine_get())
        *state = engine->multi_new(lib, handle);
    return handle;
}

CURLM *curl_multi_init(void)
{
    const struct libcurl *lib = libcurl_for_caller(CALLER);
    if (!lib)
        return NULL;
    return libcurl_containing(CALLER) ? lib->multi_init() : multi_init_in(lib);
}

CURLMcode curl_multi_cleanup(CURLM *handle)
{
    struct binding multi = find_multi(handle, CALLER);
    if (multi.state && engine->multi_is_busy(multi.state))
        return CURLM_RECURSIVE_API_CALL;
    registry_remove(handle);
    return multi.state ? engine->multi_cleanup(multi.state) : FORWARD(multi, multi_cleanup, handle);
}

CURLMcode curl_multi_setopt(CURLM *handle, CURLMoption option, ...)
{
    va_list list;
    va_start(list, option);
    union argument value = argument_read((int)option, &list);
    va_end(list);

    struct binding multi = find_multi(handle, CALLER);
    if (multi.state)
        return engine->multi_setopt(multi.state, (int)option, value);
    return multi.lib ? libcurl_multi_setopt(multi.lib, handle, (int)option, value)
                     : CURLM_BAD_HANDLE;
}

CURLMcode curl_multi_add_handle(CURLM *handle, CURL *easy_handle)
{
    struct binding multi = find_multi(handle, CALLER);
    struct easy *easy = multi.state ? registry_state_of(easy_handle) : NULL;
    if (easy)
        return engine->multi_add(multi.state, easy);
    if (multi.lib && !libcurl_containing(CALLER))
        fail_closed(multi.lib, easy_handle);
    return FORWARD(multi, multi_add_handle, handle, easy_handle);
}

CURLMcode curl_multi_remove_handle(CURLM *handle, CURL *easy_handle)
{
    struct binding multi = find_multi(handle, CALLER);
    if (multi.state)
        return engine->multi_remove(multi.state, easy_handle, registry_state_of(easy_handle));
    return FORWARD(multi, multi_remove_handle, handle, easy_handle);
}

CURLMcode curl_multi_perform(CURLM *handle, int *running)
{
    struct binding multi = find_multi(handle, CALLER);
    return multi.state ? engine->multi_drive(multi.state, DRIVE_PERFORM, 0, 0, running)
                       : FORWARD(multi, multi_perform, handle, running);
}

CURLMcode curl_multi_socket_action(CURLM *handle, curl_socket_t socket, int events, int *running)
{
    struct binding multi = find_multi(handle, CALLER);
    return multi.state ? engine->multi_drive(multi.state, DRIVE_SOCKET, socket, events, running)
                       : FORWARD(multi, multi_socket_action, handle, socket, events, running);
}

CURLMcode curl_multi_socket(CURLM *handle, curl_socket_t socket, int *running)
{
    struct binding multi = find_multi(handle, CALLER);
    return multi.state ? engine->multi_drive(multi.state, DRIVE_SOCKET, socket, 0, running)
                       : FORWARD(multi, multi_socket, handle, socket, running);
}

CURLMcode curl_multi_socket_all(CURLM *handle, int *running)
{
    struct binding multi = find_multi(handle, CALLER);
    return multi.state ? engine->multi_drive(multi.state, DRIVE_ALL_SOCKETS, 0, 0, running)
                       : FORWARD(multi, multi_socket_all, handle, running);
}

CURLMsg *curl_multi_info_read(CURLM *handle, int *remaining)
{
    struct binding multi = find_multi(handle, CALLER);
    if (multi.state)
        return engine->multi_info_read(multi.state, remaining);
    return multi.lib ? multi.lib->multi_info_read(handle, remaining) : NULL;
}

CURLMcode curl_multi_timeout(CURLM *handle, long *milliseconds)
{
    struct binding multi = find_multi(handle, CALLER);
    return multi.state ? engine->multi_timeout(multi.state, milliseconds)
                       : FORWARD(multi, multi_timeout, handle, milliseconds);
}

CURLMcode curl_multi_fdset(CURLM *handle, fd_set *reading, fd_set *writing, fd_set *failing,
                           int *highest)
{
    struct binding multi = find_multi(handle, CALLER);
    return multi.state ? engine->multi_fdset(multi.state, reading, writing, failing, highest)
                       : FORWARD(multi, multi_fdset, handle, reading, writing, failing, highest);
}

CURLMcode curl_multi_wait(CURLM *handle, struct curl_waitfd extra[], unsigned count, int timeout_ms,
                          int *ready)
{
    struct binding multi = find_multi(handle, CALLER);
    return multi.state ? engine->multi_wait(multi.state, false, extra, count, timeout_ms, ready)
                       : FORWARD(multi, multi_wait, handle, extra, count, timeout_ms, ready);
}

CURLMcode curl_multi_poll(CURLM *handle, struct curl_waitfd extra[], unsigned count, int timeout_ms,
                          int *ready)
{
    struct binding multi = find_multi(handle, CALLER);
    return multi.state && multi.lib->multi_poll
               ? engine->multi_wait(multi.state, true, extra, count, timeout_ms, ready)
               : FORWARD(multi, multi_poll, handle, extra, count, timeout_ms, ready);
}

CURLMcode curl_multi_waitfds(CURLM *handle, struct curl_waitfd *fds, unsigned size, unsigned *count)
{
    struct binding multi = find_multi(handle, CALLER);
    return multi.state && multi.lib->multi_waitfds
               ? engine->multi_waitfds(multi.state, fds, size, count)
               : FORWARD(multi, multi_waitfds, handle, fds, size, count);
}

CURL **curl_multi_get_handles(CURLM *handle)
{
    struct binding multi = find_multi(handle, CALLER);
    if (!multi.lib || !multi.lib->multi_get_handles)
        return NULL;
    return multi.state ? engine->multi_get_handles(multi.state)
                       : multi.lib->multi_get_handles(handle);
}

CURLMcode curl_multi_get_offt(CURLM *handle, multi_info info, curl_off_t *value)
{
    struct binding multi = find_multi(handle, CALLER);
    return multi.state && multi.lib->multi_get_offt
               ? engine->multi_get_offt(multi.state, info, value)
               : FORWARD(multi, multi_get_offt, handle, info, value);
}

CURLMcode curl_multi_notify_enable(CURLM *handle, unsigned notification)
{
    struct binding multi = find_multi(handle, CALLER);
    CURLMcode result = FORWARD(multi, multi_notify_enable, handle, notification);
    if (result == CURLM_OK && multi.state)
        engine->multi_notify(multi.state, notification, true);
    return result;
}

CURLMcode curl_multi_notify_disable(CURLM *handle, unsigned notification)
{
    struct binding multi = find_multi(handle, CALLER);
    CURLMcode result = FORWARD(multi, multi_notify_disable, handle, notification);
    if (result == CURLM_OK && multi.state)
        engine->multi_notify(multi.state, notification, false);
    return result;
}
