/*
 * The one libcurl client of the benchmark, run against proxies and under withcache alike.
 *
 *   client MODE URL BODY-SIZE REQUESTS [NUMBER]
 *
 * Every body is compared with the pattern, outside the timed part. It prints microseconds per
 * request, or what the mode says. A "#" in the URL stands for a number.
 */
#include "tests/bench/pattern.h"

#include <curl/curl.h>
#include <pthread.h>
#include <stdio.h>
#include <string.h>
#include <time.h>

enum {
    WARM_UP = 20,
    MULTI_WIDTH = 100
};

static const char *url_pattern;
static size_t body_size;
static long requests;
static long number;
static char *expected;

struct fetcher {
    CURL *easy;
    char *body;
    size_t received;
};

static void require(int condition, const char *what)
{
    if (!condition) {
        fprintf(stderr, "client: %s\n", what);
        exit(1);
    }
}

static double now_us(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec * 1e6 + (double)now.tv_nsec / 1e3;
}

static size_t on_body(char *bytes, size_t unit, size_t count, void *context)
{
    struct fetcher *fetcher = context;
    require(fetcher->received + unit * count <= body_size, "the body is too long");
    memcpy(fetcher->body + fetcher->received, bytes, unit * count);
    fetcher->received += unit * count;
    return unit * count;
}

static void open_fetcher(struct fetcher *fetcher)
{
    *fetcher = (struct fetcher){curl_easy_init(), calloc(1, body_size + 1), 0};
    require(fetcher->easy && fetcher->body, "out of memory");
    curl_easy_setopt(fetcher->easy, CURLOPT_WRITEFUNCTION, on_body);
    curl_easy_setopt(fetcher->easy, CURLOPT_WRITEDATA, fetcher);
    curl_easy_setopt(fetcher->easy, CURLOPT_NOSIGNAL, getenv("BENCH_SIGNALS") ? 0L : 1L);
}

static void close_fetcher(struct fetcher *fetcher)
{
    curl_easy_cleanup(fetcher->easy);
    free(fetcher->body);
}

static void aim(struct fetcher *fetcher, long item)
{
    char url[256];
    int length = (int)strcspn(url_pattern, "#");
    snprintf(url, sizeof url, url_pattern[length] ? "%.*s%ld" : "%.*s", length, url_pattern, item);
    curl_easy_setopt(fetcher->easy, CURLOPT_URL, url);
}

static void check(struct fetcher *fetcher)
{
    require(fetcher->received == body_size && memcmp(fetcher->body, expected, body_size) == 0,
            "wrong bytes");
    fetcher->body[0] = fetcher->body[body_size - 1] = 0;
    fetcher->received = 0;
}

static double fetch(struct fetcher *fetcher, long item)
{
    aim(fetcher, item);
    double started = now_us();
    CURLcode result = curl_easy_perform(fetcher->easy);
    double elapsed = now_us() - started;
    require(result == CURLE_OK, curl_easy_strerror(result));
    check(fetcher);
    return elapsed;
}

/* With `among`, each request is for a random item below it; else for the next from NUMBER on. */
static double run_easy(long warm_up, long among)
{
    struct fetcher fetcher;
    open_fetcher(&fetcher);
    unsigned long long state = (unsigned long long)now_us();
    double total = 0;
    for (long i = 0; i < warm_up + requests; i++) {
        state = state * 6364136223846793005ULL + 1442695040888963407ULL;
        double elapsed = fetch(&fetcher, among ? (long)(state >> 33) % among : number + i);
        total += i < warm_up ? 0 : elapsed;
    }
    close_fetcher(&fetcher);
    return total / (double)requests;
}

static double run_batch(CURLM *multi, struct fetcher *fetchers)
{
    int running = 0, left = 0, done = 0;
    double started = now_us();
    for (int i = 0; i < MULTI_WIDTH; i++)
        curl_multi_add_handle(multi, fetchers[i].easy);
    while (curl_multi_perform(multi, &running) == CURLM_OK && running)
        curl_multi_poll(multi, NULL, 0, 1000, NULL);
    for (CURLMsg *message; (message = curl_multi_info_read(multi, &left)); done++) {
        require(message->data.result == CURLE_OK, "a transfer failed");
        curl_multi_remove_handle(multi, message->easy_handle);
    }
    double elapsed = now_us() - started;
    require(done == MULTI_WIDTH, "a transfer is missing");
    for (int i = 0; i < MULTI_WIDTH; i++)
        check(&fetchers[i]);
    return elapsed;
}

static double run_multi(void)
{
    static struct fetcher fetchers[MULTI_WIDTH];
    CURLM *multi = curl_multi_init();
    for (int i = 0; i < MULTI_WIDTH; i++) {
        open_fetcher(&fetchers[i]);
        aim(&fetchers[i], i);
    }
    run_batch(multi, fetchers);
    long batches = requests / MULTI_WIDTH;
    double total = 0;
    for (long i = 0; i < batches; i++)
        total += run_batch(multi, fetchers);
    return total / (double)(batches * MULTI_WIDTH);
}

static void *run_thread(void *unused)
{
    (void)unused;
    run_easy(0, 0);
    return NULL;
}

static double run_threads(void)
{
    pthread_t threads[8];
    long count = number;
    require(count > 0 && count <= 8, "1 to 8 threads");
    double started = now_us();
    for (long i = 0; i < count; i++)
        require(pthread_create(&threads[i], NULL, run_thread, NULL) == 0, "no thread");
    for (long i = 0; i < count; i++)
        pthread_join(threads[i], NULL);
    return (now_us() - started) / (double)(count * requests);
}

/* Anonymous and written-to pages: what no other process shares. */
static double private_kb(void)
{
    char line[256];
    double size = -1;
    FILE *file = fopen("/proc/self/smaps_rollup", "re");
    require(file != NULL, "no smaps_rollup");
    while (fgets(line, sizeof line, file))
        if (strncmp(line, "Anonymous:", strlen("Anonymous:")) == 0)
            size = strtod(line + strlen("Anonymous:"), NULL);
    fclose(file);
    return size;
}

static void report_memory(void)
{
    struct fetcher fetcher;
    open_fetcher(&fetcher);
    for (long i = 0; i < 1000; i++)
        fetch(&fetcher, i % number);
    double early = private_kb();
    for (long i = 0; i < requests; i++)
        fetch(&fetcher, i % number);
    printf("%.0f %.0f\n", early, private_kb());
    close_fetcher(&fetcher);
}

int main(int argc, char **argv)
{
    require(argc >= 5, "usage: client MODE URL BODY-SIZE REQUESTS [NUMBER]");
    const char *mode = argv[1];
    url_pattern = argv[2];
    body_size = strtoul(argv[3], NULL, 10);
    requests = strtol(argv[4], NULL, 10);
    number = argc > 5 ? strtol(argv[5], NULL, 10) : 0;
    expected = pattern_new(body_size);
    curl_global_init(CURL_GLOBAL_DEFAULT);

    double started = now_us();
    if (strcmp(mode, "easy") == 0)
        printf("%f\n", run_easy(WARM_UP, 0));
    else if (strcmp(mode, "random") == 0)
        printf("%f\n", run_easy(requests, number));
    else if (strcmp(mode, "first") == 0 && run_easy(0, number) > 0)
        printf("%f\n", now_us() - started);
    else if (strcmp(mode, "multi") == 0)
        printf("%f\n", run_multi());
    else if (strcmp(mode, "threads") == 0)
        printf("%f\n", run_threads());
    else if (strcmp(mode, "memory") == 0 && number > 0)
        report_memory();
    else
        require(0, "unknown mode");
    return 0;
}
