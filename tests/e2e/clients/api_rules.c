/* api_rules STORY URL: uses the corners of libcurl's API, and prints what each call returns. */
#include "fetch.h"

#include <unistd.h>

#define SHOW(call) printf("%s: %ld\n", #call, (long)(call))

static const char *url;
static CURLM *multi;
static CURL *easy;
static struct body body, other_body;
static int running, calls;
static size_t answer; /* what answering_callback returns, unless 0 */

static void show_messages(void)
{
    int left = 0;
    for (const CURLMsg *message; (message = curl_multi_info_read(multi, &left));)
        printf("message %d, result %d, %d left\n", message->msg, message->data.result, left);
    printf("body: %s\n", body.text);
}

static size_t answering_callback(char *data, size_t one, size_t size, void *context)
{
    calls++;
    return answer ? answer : keep_body(data, one, size, context);
}

static void run_until_paused(void)
{
    answer = CURL_WRITEFUNC_PAUSE;
    curl_easy_setopt(easy, CURLOPT_WRITEFUNCTION, answering_callback);
    curl_multi_add_handle(multi, easy);
    while (curl_multi_perform(multi, &running) == CURLM_OK && running && calls == 0)
        curl_multi_poll(multi, NULL, 0, 1000, NULL);
    SHOW(running);
    answer = 0;
}

static void attach_and_detach(void)
{
    SHOW(curl_multi_remove_handle(multi, easy));
    SHOW(curl_multi_add_handle(multi, easy));
    SHOW(body.size);
    SHOW(curl_multi_add_handle(multi, easy));
    SHOW(curl_easy_perform(easy));
    run_until_idle(multi);
    show_messages();
    SHOW(curl_multi_add_handle(multi, easy));
    SHOW(curl_easy_perform(easy));
    SHOW(curl_multi_remove_handle(multi, easy));
    SHOW(curl_multi_add_handle(multi, easy));
    run_until_idle(multi);
    show_messages();
    SHOW(curl_multi_remove_handle(multi, easy));
    SHOW(curl_easy_perform(easy));
}

static void belongs_to_another_multi(void)
{
    CURLM *other = curl_multi_init();
    run_until_paused();
    SHOW(curl_multi_add_handle(other, easy));
    SHOW(curl_multi_remove_handle(other, easy));
    curl_multi_cleanup(other);
    SHOW(curl_easy_pause(easy, CURLPAUSE_CONT));
    run_until_idle(multi);
}

static void options_set_after_adding(void)
{
    curl_easy_setopt(easy, CURLOPT_URL, "unknown://");
    curl_multi_add_handle(multi, easy);
    prepare(easy, url, &other_body);
    run_until_idle(multi);
    puts(other_body.text);
}

static void removal_discards_a_message(void)
{
    CURL *copies[] = {curl_easy_duphandle(easy), curl_easy_duphandle(easy)};
    curl_multi_add_handle(multi, copies[0]);
    curl_multi_add_handle(multi, easy);
    curl_multi_add_handle(multi, copies[1]);
    run_until_idle(multi);
    SHOW(curl_multi_remove_handle(multi, easy));
    show_messages();
    curl_easy_cleanup(copies[0]);
    curl_easy_cleanup(copies[1]);
}

static void removed_midway(void)
{
    run_until_paused();
    SHOW(curl_multi_remove_handle(multi, easy));
    SHOW(curl_multi_perform(multi, &running));
    SHOW(running);
    show_messages();
    curl_easy_reset(easy);
    SHOW(curl_easy_perform(prepare(easy, url, &body)));
}

static void easy_cleaned_up_midway(void)
{
    run_until_paused();
    curl_easy_cleanup(easy);
    easy = NULL;
    SHOW(curl_multi_perform(multi, &running));
    SHOW(running);
    puts(fetch(url).text);
}

static void multi_cleaned_up_midway(void)
{
    curl_multi_add_handle(multi, easy);
    SHOW(curl_multi_cleanup(multi));
    multi = curl_multi_init();
    run_until_paused();
    SHOW(curl_multi_cleanup(multi));
    multi = curl_multi_init();
    puts(fetch(url).text);
}

static void redelivered_inside_unpause(void)
{
    SHOW(curl_easy_pause(easy, CURLPAUSE_CONT));
    run_until_paused();
    answer = CURL_WRITEFUNC_PAUSE;
    SHOW(curl_easy_pause(easy, CURLPAUSE_CONT));
    SHOW(calls);
    answer = 0;
    SHOW(curl_easy_pause(easy, CURLPAUSE_CONT));
    SHOW(body.size);
    run_until_idle(multi);
}

static void redelivery_fails(void)
{
    run_until_paused();
    answer = 1;
    SHOW(curl_easy_pause(easy, CURLPAUSE_CONT));
    curl_multi_remove_handle(multi, easy);
    puts(fetch(url).text);
}

static void times_out_while_paused(void)
{
    puts(fetch(url).text);
    curl_easy_setopt(easy, CURLOPT_TIMEOUT_MS, 300L);
    run_until_paused();
    run_until_idle(multi);
}

static void other_descriptors_are_reported(void)
{
    int ends[2];
    if (pipe(ends) != 0 || write(ends[1], "x", 1) != 1)
        exit(1);
    struct curl_waitfd extra = {.fd = ends[0], .events = CURL_WAIT_POLLIN};
    int ready = 0;
    long timeout = -1;
    curl_multi_add_handle(multi, easy);
    SHOW(curl_multi_timeout(multi, &timeout));
    SHOW(timeout);
    SHOW(curl_multi_poll(multi, &extra, 1, 3600 * 1000, &ready));
    SHOW(ready);
    SHOW(extra.revents);
    run_until_idle(multi);
    SHOW(curl_multi_wakeup(multi));
    SHOW(curl_multi_poll(multi, NULL, 0, 3600 * 1000, &ready));
}

static size_t calls_its_multi(char *data, size_t one, size_t size, void *context)
{
    CURL *other = curl_easy_init();
    fd_set set = {0};
    int number = 0;
    long timeout = 0;
    SHOW(curl_multi_add_handle(multi, other));
    SHOW(curl_multi_remove_handle(multi, easy));
    SHOW(curl_multi_perform(multi, &number));
    SHOW(curl_multi_socket_action(multi, CURL_SOCKET_TIMEOUT, 0, &number));
    SHOW(curl_multi_wait(multi, NULL, 0, 0, &number));
    SHOW(curl_multi_poll(multi, NULL, 0, 0, &number));
    SHOW(curl_multi_fdset(multi, &set, &set, &set, &number));
    SHOW(curl_multi_timeout(multi, &timeout));
    SHOW(curl_multi_setopt(multi, CURLMOPT_MAXCONNECTS, 5L));
    SHOW(curl_multi_info_read(multi, &number) != NULL);
    SHOW(curl_multi_wakeup(multi));
    SHOW(curl_multi_cleanup(multi));
    SHOW(curl_easy_perform(easy));
    curl_easy_cleanup(other);
    return keep_body(data, one, size, context);
}

static size_t fetches_the_same_url(char *data, size_t one, size_t size, void *context)
{
    printf("nested: %s\n", fetch(url).text);
    return keep_body(data, one, size, context);
}

static size_t performs_itself(char *data, size_t one, size_t size, void *context)
{
    SHOW(curl_easy_perform(easy));
    return keep_body(data, one, size, context);
}

static size_t runs_a_duplicate(char *data, size_t one, size_t size, void *context)
{
    CURL *copy = curl_easy_duphandle(easy);
    SHOW(curl_easy_perform(prepare(copy, url, &other_body)));
    curl_easy_cleanup(copy);
    puts(other_body.text);
    return keep_body(data, one, size, context);
}

static size_t redirects_the_body(char *data, size_t one, size_t size, void *context)
{
    (void)data, (void)context;
    curl_easy_setopt(easy, CURLOPT_WRITEDATA, &other_body);
    return one * size;
}

static size_t pauses_by_a_call(char *data, size_t one, size_t size, void *context)
{
    SHOW(curl_easy_pause(easy, CURLPAUSE_RECV));
    SHOW(curl_easy_pause(easy, CURLPAUSE_CONT));
    return keep_body(data, one, size, context);
}

static void run_in_multi_with(curl_write_callback callback)
{
    curl_easy_setopt(easy, CURLOPT_WRITEFUNCTION, callback);
    curl_multi_add_handle(multi, easy);
    run_until_idle(multi);
    show_messages();
    curl_multi_remove_handle(multi, easy);
}

static void callback_calls_its_multi(void)
{
    run_in_multi_with(calls_its_multi);
}

static void run_both_ways_with(curl_write_callback callback)
{
    run_in_multi_with(callback);
    SHOW(curl_easy_perform(easy));
}

static void callback_fetches_the_same_url(void)
{
    run_both_ways_with(fetches_the_same_url);
}

static void callback_performs_itself(void)
{
    run_both_ways_with(performs_itself);
}

static void callback_runs_a_duplicate(void)
{
    run_both_ways_with(runs_a_duplicate);
}

static void callback_pauses_by_a_call(void)
{
    run_both_ways_with(pauses_by_a_call);
}

static void callback_redirects_the_body(void)
{
    curl_easy_setopt(easy, CURLOPT_HEADERFUNCTION, redirects_the_body);
    SHOW(curl_easy_perform(easy));
    puts(other_body.text);
}

static void url_handle_beats_url(void)
{
    CURLU *parsed = curl_url();
    curl_easy_setopt(easy, CURLOPT_URL, "unknown://");
    curl_easy_setopt(easy, CURLOPT_CURLU, parsed);
    curl_url_set(parsed, CURLUPART_URL, url, 0);
    SHOW(curl_easy_perform(easy));
    curl_url_set(parsed, CURLUPART_QUERY, "second", 0);
    SHOW(curl_easy_perform(easy));
    curl_easy_setopt(easy, CURLOPT_CURLU, NULL);
    curl_url_cleanup(parsed);
}

static void list_edited_between_transfers(void)
{
    struct curl_slist *headers = curl_slist_append(NULL, "X-First: 1");
    curl_easy_setopt(easy, CURLOPT_HTTPHEADER, headers);
    SHOW(curl_easy_perform(easy));
    curl_slist_append(headers, "Authorization: Bearer later");
    SHOW(curl_easy_perform(easy));
    curl_easy_setopt(easy, CURLOPT_HTTPHEADER, NULL);
    curl_slist_free_all(headers);
}

static void bad_arguments(void)
{
    long code = 0;
    SHOW(curl_easy_perform(NULL));
    SHOW(curl_easy_setopt(NULL, CURLOPT_VERBOSE, 0L));
    SHOW(curl_easy_getinfo(NULL, CURLINFO_RESPONSE_CODE, &code));
    SHOW(curl_multi_add_handle(multi, NULL));
    SHOW(curl_multi_add_handle(NULL, easy));
    SHOW(curl_multi_remove_handle(multi, NULL));
    SHOW(curl_multi_perform(NULL, &running));
    SHOW(curl_multi_cleanup(NULL));
    curl_easy_cleanup(NULL);
    SHOW(curl_easy_setopt(easy, (CURLoption)9999, 1L));
    SHOW(curl_easy_setopt(easy, CURLOPT_MAXREDIRS, -2L));
    SHOW(curl_easy_perform(easy));
    SHOW(curl_easy_getinfo(easy, (CURLINFO)(CURLINFO_LONG + 9999), &code));
    SHOW(curl_easy_getinfo(easy, CURLINFO_RESPONSE_CODE, NULL));
}

int main(int argc, char **argv)
{
    /* clang-format off */
#define STORY(name) {#name, name}
    static const struct {
        const char *name;
        void (*tell)(void);
    } stories[] = {
        STORY(attach_and_detach), STORY(belongs_to_another_multi), STORY(options_set_after_adding),
        STORY(removal_discards_a_message), STORY(removed_midway), STORY(easy_cleaned_up_midway),
        STORY(multi_cleaned_up_midway), STORY(redelivered_inside_unpause), STORY(redelivery_fails),
        STORY(times_out_while_paused), STORY(other_descriptors_are_reported),
        STORY(callback_calls_its_multi), STORY(callback_fetches_the_same_url),
        STORY(callback_performs_itself), STORY(callback_runs_a_duplicate),
        STORY(callback_pauses_by_a_call), STORY(callback_redirects_the_body),
        STORY(url_handle_beats_url), STORY(list_edited_between_transfers), STORY(bad_arguments),
    };
    /* clang-format on */
    for (size_t i = 0; argc == 3 && i < sizeof stories / sizeof *stories; i++) {
        if (strcmp(argv[1], stories[i].name) == 0) {
            url = argv[2];
            multi = curl_multi_init();
            easy = prepare(curl_easy_init(), url, &body);
            stories[i].tell();
            show_messages();
            curl_easy_cleanup(easy);
            return curl_multi_cleanup(multi);
        }
    }
    return 2;
}
