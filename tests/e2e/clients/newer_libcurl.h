/* What libcurl 8.17 has and Debian 12's lacks, under names that no header of libcurl's uses. */
#ifndef CLIENTS_NEWER_LIBCURL_H
#define CLIENTS_NEWER_LIBCURL_H

#define CURL_DISABLE_TYPECHECK
#include <curl/curl.h>
#undef curl_easy_setopt
#undef curl_multi_setopt

enum {
    NOTIFY_INFO_READ = 0,
    NOTIFY_EASY_DONE = 1,
    TRANSFERS_CURRENT = 1,
    TRANSFERS_RUNNING = 2,
    TRANSFERS_DONE = 4,
    TRANSFERS_ADDED = 5,
    OPTION_NOTIFY_FUNCTION = CURLOPTTYPE_FUNCTIONPOINT + 18,
    OPTION_NOTIFY_DATA = CURLOPTTYPE_OBJECTPOINT + 19,
    OPTION_OF_THE_FUTURE = CURLOPTTYPE_LONG + 987 /* in no libcurl yet */
};

typedef void notify_callback(CURLM *multi, unsigned notification, CURL *easy, void *context);

#if LIBCURL_VERSION_NUM >= 0x081000
typedef CURLMinfo_offt transfer_count;
#else
typedef unsigned transfer_count;
#endif

CURL **curl_multi_get_handles(CURLM *multi);
CURLMcode curl_multi_get_offt(CURLM *multi, transfer_count which, curl_off_t *value);
CURLMcode curl_multi_notify_enable(CURLM *multi, unsigned notification);
CURLMcode curl_multi_notify_disable(CURLM *multi, unsigned notification);

#endif
