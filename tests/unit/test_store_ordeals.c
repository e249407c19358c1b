/*
 * Random damage and random deaths, with processes that do nothing but use the store, so that far
 * more of the blows land inside it than with real programs. `make soak` runs them at full size.
 */
#include "store/local/tree.h"
#include "tests/unit/shop.h"
#include "util/file.h"

#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

enum {
    ENTRIES = 400,
    PAGE = 4096,
    WORKERS = 4
};

static unsigned seed;

static unsigned below(size_t limit)
{
    return limit ? (unsigned)((size_t)rand_r(&seed) % limit) : 0;
}

static unsigned times(unsigned quick, unsigned full)
{
    return getenv("WITHCACHE_SOAK") ? full : quick;
}

static uint64_t size_for(unsigned number)
{
    return number % 100 == 1 ? 20000 : number % 10 == 0 ? 5000 : number % 3 * 600;
}

static void remove_entry(unsigned number)
{
    struct key key = stock_key(number);
    store_invalidate(shop.store, &key.url);
}

/* A tree of three levels, with lists of free pages. */
static void stock_up(unsigned version)
{
    for (unsigned i = 0; i < ENTRIES; i++)
        shop_put_goods((struct goods){i, size_for(i), .version = version});
    for (unsigned i = 0; i < ENTRIES; i += 7)
        remove_entry(i);
}

static void read_index(struct buf *index)
{
    assert_true(file_read(shop_path("store.v1/index.mdb"), (size_t)64 * MB, index));
}

static void write_index(struct span index)
{
    const char *path = shop_path("store.v1/index.mdb");
    unlink(path);
    int fd = file_open(path, O_WRONLY | O_CREAT, 0600);
    assert_true(file_write_at(fd, index.ptr, index.len, 0));
    close(fd);
}

/* cmocka catches these, and would go on with the tests in the child. */
static pid_t fork_quietly(void)
{
    fflush(NULL);
    pid_t child = fork();
    static const int fatal[] = {SIGSEGV, SIGBUS, SIGILL, SIGFPE, SIGABRT};
    for (size_t i = 0; child == 0 && i < COUNT_OF(fatal); i++)
        signal(fatal[i], SIG_DFL);
    return child;
}

/* Reads everything, then stores, evicts and removes. Returns what it found amiss. */
static int use_damaged_store(unsigned edits)
{
    alarm(60);
    shop.config.max_entries = ENTRIES * 3 / 4;
    for (unsigned i = 0; i < ENTRIES; i++)
        if (stock_get(shop.store, i, NULL) > STOCK_RIGHT)
            return 1;
    for (unsigned i = 0; i < edits; i++) {
        enum layer layer;
        unsigned number = below(ENTRIES);
        stock_put(shop.store, (struct goods){number, size_for(i), .version = 9}, &layer);
        if (layer != LAYER_DISK || stock_get(shop.store, number, NULL) != STOCK_RIGHT)
            return 2;
        remove_entry(below(ENTRIES));
    }
    return 0;
}

typedef void damage_fn(struct buf *index, struct span older);

static void survive(const char *name, damage_fn *damage, unsigned trials)
{
    struct buf older = {0}, whole = {0}, index = {0};
    stock_up(1);
    read_index(&older);
    stock_up(2);
    read_index(&whole);
    shop_reopen();

    unsigned crashes = 0, failures = 0;
    for (unsigned trial = 0; trial < trials; trial++) {
        seed = trial;
        buf_set(&index, buf_span(&whole));
        damage(&index, buf_span(&older));
        write_index(buf_span(&index));
        pid_t child = fork_quietly();
        if (child == 0)
            _exit(use_damaged_store(25));
        int status;
        assert_int_equal(waitpid(child, &status, 0), child);
        if (status)
            print_message("trial %u: status %#x\n", trial, (unsigned)status);
        crashes += WIFSIGNALED(status);
        failures += status != 0;
    }
    print_message("%s: %u crashes in %u trials\n", name, crashes, trials);
    buf_free(&older);
    buf_free(&whole);
    buf_free(&index);
    assert_int_equal(failures, 0);
}

static void flip(struct buf *index, size_t offset)
{
    if (index->data)
        index->data[offset] = (char)(index->data[offset] ^ 1 << below(8));
}

/* Most of the file is values, where a checksum does the work. These go where LMDB looks. */
static void flip_in_structure(struct buf *index, struct span older)
{
    (void)older;
    struct snapshot snapshot;
    assert_true(snapshot_take(&snapshot, index->data, index->len));
    size_t page = below(index->len / PAGE), kind = below(6);
    if (kind == 0) {
        flip(index, (size_t)below(2) * PAGE + below(152));
        return;
    }
    if (kind <= 2)
        page = kind == 1 ? snapshot.entries.root : snapshot.free_pages.root;
    uint16_t words[PAGE / 2];
    memcpy(words, index->data + page * PAGE, sizeof words);
    size_t nodes = words[6] > 16 && words[6] < PAGE ? (words[6] - 16U) / 2 : 1;
    size_t node = words[8 + below(nodes)] % PAGE;
    flip(index, page * PAGE + (below(3) ? (node + below(48)) % PAGE : below(16 + 2 * nodes)));
}

static void flip_many(struct buf *index, struct span older)
{
    (void)older;
    for (unsigned i = 0; i < 200; i++)
        flip(index, (size_t)2 * PAGE + below(index->len - (size_t)2 * PAGE));
}

/* After a power loss each page is as it was at some earlier time, or was never written. */
static void lose_writes(struct buf *index, struct span older)
{
    unsigned one_in = 2U << below(7);
    for (size_t offset = 0; offset < index->len; offset += PAGE) {
        if (below(one_in))
            continue;
        if (offset < older.len)
            memcpy(index->data + offset, older.ptr + offset, PAGE);
        else
            memset(index->data + offset, 0, PAGE);
    }
}

STORY(a_flipped_bit_in_the_trees_structure_crashes_nobody)
{
    survive("one bit of structure", flip_in_structure, times(12, 3000));
}

STORY(many_flipped_bits_crash_nobody)
{
    survive("200 bits", flip_many, times(3, 500));
}

STORY(the_store_works_after_a_power_loss)
{
    survive("lost writes", lose_writes, times(6, 1000));
}

static pid_t start_worker(unsigned number)
{
    pid_t child = fork_quietly();
    if (child)
        return child;
    for (seed = number;;) {
        enum layer layer;
        enum reason trouble;
        unsigned entry = below(ENTRIES);
        if (stock_get(shop.store, entry, &trouble) > STOCK_RIGHT || trouble == REASON_CORRUPT)
            _exit(1);
        if (number % 3)
            stock_put(
                shop.store,
                (struct goods){entry, below(30) ? size_for(entry) : 400000, .version = number},
                &layer);
    }
}

static bool kill_worker(pid_t worker)
{
    int status = 0;
    kill(worker, SIGKILL);
    waitpid(worker, &status, 0);
    return WIFSIGNALED(status) && WTERMSIG(status) == SIGKILL;
}

STORY(killed_readers_and_writers_leave_no_damage)
{
    shop.config.max_size = (uint64_t)3 * MB;
    pid_t workers[WORKERS];
    unsigned kills = times(25, 3000), failures = 0;
    for (unsigned i = 0; i < WORKERS; i++)
        workers[i] = start_worker(i);
    for (unsigned i = 0; i < kills; i++) {
        usleep(below(4000));
        pid_t *worker = &workers[below(WORKERS)];
        failures += !kill_worker(*worker);
        *worker = start_worker(WORKERS + i);
    }
    for (unsigned i = 0; i < WORKERS; i++)
        failures += !kill_worker(workers[i]);
    assert_int_equal(failures, 0);

    shop_put(1, 400000);
    assert_stored(1);
    assert_in_range(stock_disk_use(shop.config.path), 0, shop.config.max_size * 11 / 10);
    struct upkeep_report report;
    assert_int_equal(store_verify(shop.store, NULL, &report), REASON_OK);
    assert_false(report.index_rebuilt);
    assert_int_equal(shop_status().evictions[EVICTED_CORRUPTION], 0);
}

static pid_t start_filler(unsigned number)
{
    static const uint64_t sizes[] = {100, 4096, 12000, 30000, 250000, 1900000};
    pid_t child = fork_quietly();
    if (child)
        return child;
    for (seed = number;;) {
        /* In runs, so that the index and the body files take turns at filling the store. */
        uint64_t size = sizes[below(COUNT_OF(sizes))];
        enum layer layer;
        for (uint64_t sum = 0; sum < MB; sum += size + 2000)
            stock_put(shop.store, (struct goods){.number = below(RAND_MAX), .size = size}, &layer);
    }
}

STORY(max_size_holds_at_every_moment)
{
    shop.config.max_size = (uint64_t)4 * MB;
    pid_t fillers[WORKERS];
    uint64_t peak = 0, sum = 0;
    unsigned looks = times(20, 2000);
    for (unsigned i = 0; i < WORKERS; i++)
        fillers[i] = start_filler(i);
    for (unsigned look = 0; look < looks; look++) {
        usleep(10000);
        for (unsigned i = 0; i < WORKERS; i++) {
            kill(fillers[i], SIGSTOP);
            waitpid(fillers[i], NULL, WUNTRACED);
        }
        uint64_t used = stock_disk_use(shop.config.path) * 100 / shop.config.max_size;
        peak = used > peak ? used : peak;
        sum += used;
        for (unsigned i = 0; i < WORKERS; i++)
            kill(fillers[i], SIGCONT);
    }
    for (unsigned i = 0; i < WORKERS; i++)
        kill_worker(fillers[i]);
    print_message("disk use: %u%% on average, %u%% at most\n", (unsigned)(sum / looks),
                  (unsigned)peak);
    assert_in_range(peak, 0, 109);
}

int main(int argc, char **argv)
{
    if (argc > 1)
        cmocka_set_test_filter(argv[1]);
    const struct CMUnitTest tests[] = {
        SHOP_TEST(a_flipped_bit_in_the_trees_structure_crashes_nobody),
        SHOP_TEST(many_flipped_bits_crash_nobody),
        SHOP_TEST(the_store_works_after_a_power_loss),
        SHOP_TEST(killed_readers_and_writers_leave_no_damage),
        SHOP_TEST(max_size_holds_at_every_moment),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
