/*
 * newer_program [--future-option] URL...: drives a multi handle as a recent `curl -Z` does, which
 * learns of results from notifications alone.
 */
#include "newer_libcurl.h"

#include "fetch.h"

enum {
    MAX_URLS = 8
};

static int results, done_notifications;

static void on_notification(CURLM *multi, unsigned notification, CURL *easy, void *context)
{
    (void)easy;
    if (context != &results)
        exit(1);
    done_notifications += notification == NOTIFY_EASY_DONE;
    int left = 0;
    const CURLMsg *message = NULL;
    while (notification == NOTIFY_INFO_READ && (message = curl_multi_info_read(multi, &left))) {
        results += message->data.result == CURLE_OK;
        curl_multi_remove_handle(multi, message->easy_handle);
    }
}

static curl_off_t count_of(CURLM *multi, int which)
{
    curl_off_t value = -1;
    curl_multi_get_offt(multi, (transfer_count)which, &value);
    return value;
}

static void show_counts(CURLM *multi)
{
    CURL **handles = curl_multi_get_handles(multi);
    int listed = 0;
    while (handles[listed])
        listed++;
    curl_free(handles);
    printf("listed %d, current %ld, running %ld, done %ld, added %ld\n", listed,
           (long)count_of(multi, TRANSFERS_CURRENT), (long)count_of(multi, TRANSFERS_RUNNING),
           (long)count_of(multi, TRANSFERS_DONE), (long)count_of(multi, TRANSFERS_ADDED));
}

int main(int argc, char **argv)
{
    int future = argc > 1 && strcmp(argv[1], "--future-option") == 0;
    int count = argc - 1 - future;
    if (count > MAX_URLS)
        return 2;
    CURLM *multi = curl_multi_init();
    curl_multi_setopt(multi, (CURLMoption)OPTION_NOTIFY_FUNCTION, on_notification);
    curl_multi_setopt(multi, (CURLMoption)OPTION_NOTIFY_DATA, &results);
    curl_multi_notify_enable(multi, NOTIFY_INFO_READ);
    curl_multi_notify_enable(multi, NOTIFY_EASY_DONE);

    struct body bodies[MAX_URLS];
    for (int i = 0; i < count; i++) {
        CURL *easy = prepare(curl_easy_init(), argv[1 + future + i], &bodies[i]);
        if (future)
            curl_easy_setopt(easy, (CURLoption)OPTION_OF_THE_FUTURE, 1L);
        curl_multi_add_handle(multi, easy);
    }
    show_counts(multi);
    run_until_idle(multi);
    show_counts(multi);
    printf("%d results, %d notified as done:", results, done_notifications);
    for (int i = 0; i < count; i++)
        printf(" %s", bodies[i].text);
    return 0;
}
