/* Times the store alone, without libcurl, keys or the log: store_speed DIRECTORY ENTRIES */
#include "tests/unit/stock.h"

#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

enum {
    FEW = 10000,
    ROUNDS = 9,
    LARGE_ENTRY = 2000000000
};

static struct storage_config config = {
    .max_size = UINT64_C(1) << 40, .max_idle_s = 86400, .check_ttl_every_s = 600};
static struct store *store;

struct load {
    unsigned first;
    unsigned among;
    unsigned hits;
    unsigned threads;
    bool reopens;
};

/* Processor time, which other work on the machine disturbs less than it does the clock. Two threads
 * that contend for a cache line or a lock show as more of it. */
static int64_t busy_us(void)
{
    struct timespec now;
    clock_gettime(CLOCK_PROCESS_CPUTIME_ID, &now);
    return (int64_t)now.tv_sec * 1000000 + now.tv_nsec / 1000;
}

static void insist(bool holds)
{
    if (!holds) {
        fputs("the store failed\n", stderr);
        exit(1);
    }
}

static void *hit(void *argument)
{
    const struct load *load = argument;
    struct found found = {0};
    static _Atomic unsigned runs;
    unsigned seed = ++runs;
    for (unsigned i = 0; i < load->hits; i++) {
        if (load->reopens) {
            store_close(store);
            store = store_open(&config, NULL);
        }
        struct key key = stock_key(load->first + (unsigned)rand_r(&seed) % load->among);
        enum reason trouble;
        struct span bytes = {0};
        insist(store_find(store, &key, NULL, NULL, &found, &trouble));
        for (uint64_t offset = 0; offset < found.entry.body_size; offset += bytes.len)
            insist(found_read(&found, offset, &bytes));
        found_release(&found);
    }
    found_free(&found);
    return NULL;
}

/* The best of some rounds, since other work on the machine only ever adds time. */
static void time_hits(const char *name, struct load load)
{
    int64_t best_us = INT64_MAX;
    for (unsigned round = 0; round < ROUNDS; round++) {
        pthread_t second = 0;
        int64_t start_us = busy_us();
        insist(load.threads == 1 || pthread_create(&second, NULL, hit, &load) == 0);
        hit(&load);
        insist(load.threads == 1 || pthread_join(second, NULL) == 0);
        int64_t took_us = busy_us() - start_us;
        best_us = took_us < best_us ? took_us : best_us;
    }
    printf("%-44s %9.2f us\n", name, (double)best_us / load.hits / load.threads);
}

static void time_commits(const char *name, unsigned first, unsigned end, uint64_t size)
{
    int64_t start_us = busy_us();
    for (unsigned number = first; number < end; number++) {
        enum layer layer;
        stock_put(store, (struct goods){.number = number, .size = size}, &layer);
        insist(layer == LAYER_DISK);
    }
    printf("%-44s %9.2f us\n", name, (double)(busy_us() - start_us) / (end - first));
}

static void time_vacuum(const char *name)
{
    struct upkeep_report report;
    int64_t start_us = busy_us();
    insist(store_vacuum(store, NULL, &report) == REASON_OK);
    printf("%-44s %9.2f s\n", name, (double)(busy_us() - start_us) / 1e6);
}

int main(int argc, char **argv)
{
    unsigned many = argc == 3 ? (unsigned)strtoul(argv[2], NULL, 10) : 0;
    if (many <= FEW) {
        fputs("usage: store_speed DIRECTORY ENTRIES, of which there are over 10000\n", stderr);
        return 2;
    }
    struct upkeep_report report;
    config.path = argv[1];
    store = store_open(&config, NULL);
    insist(store && store_clear(store, &report) == REASON_OK);
    setvbuf(stdout, NULL, _IOLBF, 0);

    time_commits("4 KB commit, up to 10,000 entries", 0, FEW, 4096);
    time_commits("1 MB commit", LARGE_ENTRY, LARGE_ENTRY + 20, MB);
    time_hits("4 KB hit", (struct load){0, 1, 20000, 1, false});
    time_hits("4 KB hit, two threads", (struct load){0, 1, 50000, 2, false});
    time_hits("1 MB hit", (struct load){LARGE_ENTRY, 1, 100, 1, false});
    time_hits("random hit among 10,000", (struct load){0, FEW, 20000, 1, false});
    time_hits("open, hit and close among 10,000", (struct load){0, FEW, 100, 1, true});
    time_commits("4 KB commit, up to ENTRIES", FEW, many, 4096);
    time_hits("random hit among ENTRIES", (struct load){0, many, many / 2, 1, false});
    time_hits("open, hit and close among ENTRIES", (struct load){0, many, 100, 1, true});
    uint64_t used = stock_disk_use(config.path);
    printf("%-44s %9.0f bytes\n", "on disk, for each entry", ((double)used - 20.0 * MB) / many);

    config.max_size = used;
    time_commits("4 KB commit that evicts", many, many + FEW, 4096);
    time_vacuum("sweep and compaction, keeping all");
    config.max_idle_s = 0;
    time_vacuum("sweep and compaction, removing all");
    store_clear(store, &report);
    store_close(store);
    return 0;
}
