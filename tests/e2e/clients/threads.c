/*
 * threads BASE-URL THREADS ROUNDS FORKS: threads fetch BASE-URL/0 to /7 through both APIs, while
 * the main thread forks children that do the same. The body of /N must be N, repeated 100^(N%4)
 * times.
 */
#include "fetch.h"

#include <pthread.h>
#include <stdatomic.h>
#include <sys/wait.h>
#include <unistd.h>

enum {
    PAGES = 8,
    MAX_THREADS = 64
};

static const char *base_url;
static long rounds;
static atomic_int next_start;

static void check_page(CURL *easy, CURLM *multi, long page)
{
    static const size_t sizes[] = {1, 100, 10000, 1000000};
    char url[256];
    struct body body;
    snprintf(url, sizeof url, "%s/%ld", base_url, page);
    prepare(easy, url, &body);
    if (multi) {
        curl_multi_add_handle(multi, easy);
        run_until_idle(multi);
        curl_multi_remove_handle(multi, easy);
    } else {
        curl_easy_perform(easy);
    }
    if (body.size != sizes[page % 4] || body.text[0] != '0' + page) {
        fprintf(stderr, "%s: %zu bytes: %s\n", url, body.size, body.text);
        _exit(1);
    }
}

static void *fetch_pages(void *unused)
{
    int start = next_start++;
    CURLM *multi = start % 2 ? curl_multi_init() : NULL;
    CURL *easy = curl_easy_init();
    for (long round = 0; round < rounds; round++) {
        check_page(easy, multi, (start / 2 + round) % PAGES);
        if (round % 5 == 0) {
            CURL *copy = curl_easy_duphandle(easy);
            curl_easy_cleanup(easy);
            easy = copy;
        }
    }
    curl_easy_cleanup(easy);
    curl_multi_cleanup(multi);
    return unused;
}

static int fetch_in_a_child(long page)
{
    pid_t child = fork();
    if (child == 0) {
        check_page(curl_easy_init(), NULL, page);
        _exit(0);
    }
    int status = -1;
    waitpid(child, &status, 0);
    return status;
}

int main(int argc, char **argv)
{
    long count = argc == 5 ? strtol(argv[2], NULL, 10) : 0;
    if (count < 1 || count > MAX_THREADS)
        return 2;
    base_url = argv[1];
    rounds = strtol(argv[3], NULL, 10);
    curl_global_init(CURL_GLOBAL_DEFAULT);

    pthread_t threads[MAX_THREADS];
    int failed = 0;
    for (long i = 0; i < count; i++)
        pthread_create(&threads[i], NULL, fetch_pages, NULL);
    for (long i = strtol(argv[4], NULL, 10); i > 0; i--)
        failed |= fetch_in_a_child(i % PAGES);
    for (long i = 0; i < count; i++)
        pthread_join(threads[i], NULL);
    return failed != 0;
}
