/*
 * A stand-in for a newer libcurl: newer_libcurl.h on top of the installed one, which does the
 * transfers. It serves one multi handle.
 */
#include "newer_libcurl.h"

#include <dlfcn.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>

#define INSTALLED(name) ((__typeof__(&(name)))dlsym(RTLD_NEXT, #name))

enum {
    MAX_HANDLES = 16
};

static CURL *handles[MAX_HANDLES + 1];
static int handle_count, added, unfinished;
static CURLMsg messages[MAX_HANDLES];
static int messages_queued, messages_read;
static notify_callback *notify;
static void *notify_context;
static bool enabled[2];

curl_version_info_data *curl_version_info(CURLversion age)
{
    static curl_version_info_data info;
    info = *INSTALLED(curl_version_info)(age);
    info.version_num = 0x081100;
    return &info;
}

CURLcode curl_easy_setopt(CURL *easy, CURLoption option, ...)
{
    va_list arguments;
    va_start(arguments, option);
    void *value = va_arg(arguments, void *);
    va_end(arguments);
    return (int)option == OPTION_OF_THE_FUTURE ? CURLE_OK
                                               : INSTALLED(curl_easy_setopt)(easy, option, value);
}

CURLMcode curl_multi_setopt(CURLM *multi, CURLMoption option, ...)
{
    va_list arguments;
    va_start(arguments, option);
    void *value = va_arg(arguments, void *);
    va_end(arguments);
    if ((int)option == OPTION_NOTIFY_FUNCTION)
        notify = value;
    else if ((int)option == OPTION_NOTIFY_DATA)
        notify_context = value;
    else
        return INSTALLED(curl_multi_setopt)(multi, option, value);
    return CURLM_OK;
}

CURLMcode curl_multi_notify_enable(CURLM *multi, unsigned notification)
{
    enabled[notification] = true;
    return multi ? CURLM_OK : CURLM_BAD_HANDLE;
}

CURLMcode curl_multi_notify_disable(CURLM *multi, unsigned notification)
{
    enabled[notification] = false;
    return multi ? CURLM_OK : CURLM_BAD_HANDLE;
}

CURLMcode curl_multi_add_handle(CURLM *multi, CURL *easy)
{
    CURLMcode result = INSTALLED(curl_multi_add_handle)(multi, easy);
    if (result == CURLM_OK) {
        handles[handle_count++] = easy;
        added++;
        unfinished++;
    }
    return result;
}

CURLMcode curl_multi_remove_handle(CURLM *multi, CURL *easy)
{
    for (int i = 0; i < handle_count; i++) {
        if (handles[i] == easy) {
            handles[i] = handles[--handle_count];
            handles[handle_count] = NULL;
        }
    }
    return INSTALLED(curl_multi_remove_handle)(multi, easy);
}

CURLMcode curl_multi_perform(CURLM *multi, int *running)
{
    CURLMcode result = INSTALLED(curl_multi_perform)(multi, running);
    int left = 0;
    for (const CURLMsg *message; (message = INSTALLED(curl_multi_info_read)(multi, &left));) {
        CURL *easy = message->easy_handle;
        bool was_empty = messages_read == messages_queued;
        messages[messages_queued++ % MAX_HANDLES] = *message;
        unfinished--;
        if (notify && enabled[NOTIFY_EASY_DONE])
            notify(multi, NOTIFY_EASY_DONE, easy, notify_context);
        if (notify && enabled[NOTIFY_INFO_READ] && was_empty)
            notify(multi, NOTIFY_INFO_READ, easy, notify_context);
    }
    return result;
}

CURLMsg *curl_multi_info_read(CURLM *multi, int *left)
{
    bool any = multi && messages_read < messages_queued;
    CURLMsg *message = any ? &messages[messages_read++ % MAX_HANDLES] : NULL;
    *left = messages_queued - messages_read;
    return message;
}

CURL **curl_multi_get_handles(CURLM *multi)
{
    CURL **copy = multi ? malloc(sizeof handles) : NULL;
    return copy ? memcpy(copy, handles, sizeof handles) : NULL;
}

CURLMcode curl_multi_get_offt(CURLM *multi, transfer_count which, curl_off_t *value)
{
    const int counts[] = {[TRANSFERS_CURRENT] = handle_count,
                          [TRANSFERS_RUNNING] = unfinished,
                          [TRANSFERS_DONE] = messages_queued - messages_read,
                          [TRANSFERS_ADDED] = added};
    *value = counts[which];
    return multi ? CURLM_OK : CURLM_BAD_HANDLE;
}
