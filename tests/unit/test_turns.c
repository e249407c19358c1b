/* Buckets, flights and the shared layer's health, between real processes. */
#include "store/flight.h"
#include "store/shared/health.h"
#include "store/throttle.h"
#include "store/turns/ledger.h"
#include "util/clock.h"

#include <fcntl.h>
#include <ftw.h>
#include <setjmp.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include <cmocka.h>

static const struct rate_limit three_a_day = {.capacity = 3, .refill_per_sec = 3.0 / 86400};
static const struct url host = {.host = "api.example.org"};

static char directory[64];
static struct storage_config config;
static struct throttle *throttle;
static struct fingerprint print;

static int set_up(void **state)
{
    (void)state;
    snprintf(directory, sizeof directory, "/tmp/withcache-turns-XXXXXX");
    config = (struct storage_config){.path = mkdtemp(directory)};
    throttle = throttle_open(&config, NULL);
    print.key.request[0]++;
    return !config.path || !throttle;
}

static int remove_one(const char *path, const struct stat *status, int kind, struct FTW *walk)
{
    (void)status, (void)kind, (void)walk;
    return remove(path);
}

static void remove_store(void)
{
    nftw(directory, remove_one, 4, FTW_DEPTH | FTW_PHYS);
}

static int tear_down(void **state)
{
    (void)state;
    throttle_close(throttle);
    remove_store();
    return 0;
}

static const char *turns_path(const char *name)
{
    static char path[128];
    snprintf(path, sizeof path, "%s/turns/%s", directory, name);
    return path;
}

static pid_t start_child(int (*job)(void))
{
    pid_t child = fork();
    if (child == 0)
        _exit(job());
    assert_true(child > 0);
    return child;
}

static int result_of(pid_t child)
{
    int status;
    assert_int_equal(waitpid(child, &status, 0), child);
    assert_true(WIFEXITED(status));
    return WEXITSTATUS(status);
}

static int in_child(int (*job)(void))
{
    return result_of(start_child(job));
}

static pid_t start_child_that_stops(int (*job)(void))
{
    pid_t child = start_child(job);
    int status;
    assert_int_equal(waitpid(child, &status, WUNTRACED), child);
    assert_true(WIFSTOPPED(status));
    return child;
}

static void kill_child(pid_t child)
{
    kill(child, SIGKILL);
    waitpid(child, NULL, 0);
}

/* Sits out the short waits, which are for the file's lock. */
static bool admitted(const struct url *url, const struct rate_limit *limit)
{
    struct ticket ticket = {0};
    int64_t wait_us;
    while ((wait_us = throttle_admit(throttle, url, limit, &ticket)) && wait_us < LEASE_US)
        clock_sleep_us(wait_us);
    throttle_leave(throttle, url, limit, &ticket);
    return !wait_us;
}

static int take_all_tokens(void)
{
    int tokens = 0;
    while (tokens < 100 && admitted(&host, &three_a_day))
        tokens++;
    return tokens;
}

static void processes_share_a_bucket_for_each_host(void **state)
{
    (void)state;
    assert_true(admitted(&host, &three_a_day));
    assert_int_equal(in_child(take_all_tokens), 2);
    assert_int_equal(take_all_tokens(), 0);
    assert_true(admitted(&(struct url){.host = "other.example.org"}, &three_a_day));
}

static int hold_for_a_minute(void)
{
    throttle_hold(throttle, &host, NULL, 60000);
    throttle_hold(throttle, &host, NULL, 1);
    return 0;
}

static void a_hold_reaches_other_processes_and_outlives_a_shorter_one(void **state)
{
    (void)state;
    assert_true(admitted(&host, NULL));
    in_child(hold_for_a_minute);
    clock_sleep_us(2000);
    assert_false(admitted(&host, NULL));
    assert_int_equal(take_all_tokens(), 0);
}

static bool stop_here(struct bucket *bucket, int64_t now_us, void *context)
{
    (void)now_us;
    bool *stopped = context;
    if (!*stopped)
        raise(SIGSTOP);
    *stopped = true;
    bucket->level = (struct bucket_level){0};
    return true;
}

static int stop_with_the_lock_held(void)
{
    static struct ledger ledger = {.config = &config};
    return ledger_update(&ledger, host.host, stop_here, &(bool){false});
}

static void a_stopped_process_loses_its_lock_and_then_writes_nothing(void **state)
{
    (void)state;
    pid_t child = start_child_that_stops(stop_with_the_lock_held);
    assert_int_equal(take_all_tokens(), 3);
    kill(child, SIGCONT);
    assert_int_equal(result_of(child), false);
    assert_int_equal(take_all_tokens(), 0);
}

static void a_damaged_or_deleted_file_gives_a_new_bucket(void **state)
{
    (void)state;
    assert_int_equal(take_all_tokens(), 3);
    assert_int_equal(truncate(turns_path("buckets"), 0), 0);
    assert_int_equal(take_all_tokens(), 3);

    FILE *file = fopen(turns_path("buckets"), "w");
    unsigned seed = 8;
    for (int i = 0; i < 200000; i++)
        fputc(rand_r(&seed), file);
    fclose(file);
    assert_int_equal(take_all_tokens(), 3);

    remove_store();
    assert_int_equal(take_all_tokens(), 3);
    assert_int_equal(in_child(take_all_tokens), 0);
}

static int take_tokens_with_no_room_to_write(void)
{
    setrlimit(RLIMIT_FSIZE, &(struct rlimit){0, 0});
    return take_all_tokens();
}

static void without_a_writable_store_the_bucket_is_the_process_s_own(void **state)
{
    (void)state;
    assert_int_equal(in_child(take_tokens_with_no_room_to_write), 3);
    remove_store();
    config.kind = STORAGE_MEMORY;
    assert_int_equal(take_all_tokens(), 3);
    assert_int_equal(access(directory, F_OK), -1);
}

static void more_busy_hosts_than_the_file_holds_each_keep_their_limit(void **state)
{
    (void)state;
    const struct rate_limit once = {.capacity = 1, .refill_per_sec = 1e-5};
    for (int pass = 0; pass < 2; pass++) {
        for (int i = 0; i < 2100; i++) {
            struct url url;
            snprintf(url.host, sizeof url.host, "%d.example.org", i);
            assert_int_equal(admitted(&url, &once), pass == 0);
        }
    }
}

static int try_flight(void)
{
    struct flight flight = {0};
    enum flight_result result = flight_begin(&flight, &config, &print);
    flight_end(&flight);
    return (int)result;
}

static void one_caller_at_a_time_has_a_flight(void **state)
{
    (void)state;
    struct flight flight = {0}, other = {0};
    assert_int_equal(flight_begin(&flight, &config, &print), FLIGHT_OURS);
    assert_int_equal(try_flight(), FLIGHT_TAKEN);
    assert_int_equal(in_child(try_flight), FLIGHT_TAKEN);

    struct fingerprint other_fields = print;
    other_fields.fields.bytes[0]++;
    assert_int_equal(flight_begin(&other, &config, &other_fields), FLIGHT_OURS);
    flight_end(&other);
    assert_int_equal(in_child(try_flight), FLIGHT_TAKEN);

    flight_end(&flight);
    assert_int_equal(in_child(try_flight), FLIGHT_OURS);
}

static int lifeline[2];

/* The grandchild lives until the test closes the lifeline. */
static int fetch_then_fork_and_stop(void)
{
    struct flight flight = {0};
    flight_begin(&flight, &config, &print);
    close(lifeline[1]);
    if (fork() == 0) {
        flight_end(&flight);
        return (int)read(lifeline[0], &(char){0}, 1);
    }
    return raise(SIGSTOP);
}

static void a_flight_ends_with_its_holder_though_a_child_lives_on(void **state)
{
    (void)state;
    assert_int_equal(pipe(lifeline), 0);
    pid_t fetcher = start_child_that_stops(fetch_then_fork_and_stop);
    assert_int_equal(try_flight(), FLIGHT_TAKEN);
    kill_child(fetcher);
    assert_int_equal(try_flight(), FLIGHT_OURS);
    close(lifeline[0]);
    close(lifeline[1]);
}

static int note_uncacheable(void)
{
    flight_note_cacheable(&config, &print, false);
    return 0;
}

static void nobody_waits_while_a_url_is_uncacheable(void **state)
{
    (void)state;
    config.secret = SPAN("a secret of thirty-two bytes or more");
    in_child(note_uncacheable);
    assert_int_equal(try_flight(), FLIGHT_NONE);
    flight_note_cacheable(&config, &print, true);
    assert_int_equal(in_child(try_flight), FLIGHT_OURS);
}

static void without_a_store_flights_are_the_process_s_own(void **state)
{
    (void)state;
    config.kind = STORAGE_MEMORY;
    struct flight flight = {0};
    assert_int_equal(flight_begin(&flight, &config, &print), FLIGHT_OURS);
    assert_int_equal(try_flight(), FLIGHT_TAKEN);
    assert_int_equal(in_child(try_flight), FLIGHT_OURS);
    flight_end(&flight);
    note_uncacheable();
    assert_int_equal(try_flight(), FLIGHT_NONE);
}

static int give_every_descriptor_to_the_program(void)
{
    struct flight flight = {0};
    flight_begin(&flight, &config, &print);
    admitted(&host, &three_a_day);
    int own = open(turns_path("program"), O_RDWR | O_CREAT, 0600);
    for (int fd = 3; fd < 64; fd++)
        dup2(own, fd);

    note_uncacheable();
    flight_end(&flight);
    int tokens = take_all_tokens();
    for (int fd = 3; fd < 64; fd++)
        if (lseek(fd, 0, SEEK_END) != 0)
            return 100;
    return tokens;
}

static void descriptors_that_became_the_program_s_are_left_alone(void **state)
{
    (void)state;
    assert_int_equal(in_child(give_every_descriptor_to_the_program), 2);
}

enum {
    PAUSE = 1000,
    TIMEOUT = 10
};

static const struct call success = {0};
static const struct call timeout = {.error = "no answer"};
static const struct call refusal = {.refused = true, .error = "full"};

static void three_failures_suspend_the_shared_layer_for_all(void **state)
{
    (void)state;
    struct health one = {&config, .pause_us = PAUSE}, other = one, elsewhere = one;
    elsewhere.server = 16;
    health_note(&one, SERVICE_ANY, &timeout, 0);
    health_note(&one, SERVICE_ANY, &success, 0);
    assert_int_equal(health_note(&one, SERVICE_ANY, &timeout, 0), REASON_OK);
    assert_int_equal(health_note(&other, SERVICE_WRITES, &timeout, 0), REASON_OK);
    assert_int_equal(health_note(&one, SERVICE_ANY, &timeout, 0), REASON_LAYER_SUSPENDED);
    assert_false(health_admits(&other, SERVICE_WRITES, TIMEOUT, PAUSE - 1));
    assert_true(health_admits(&elsewhere, SERVICE_ANY, TIMEOUT, PAUSE - 1));

    /* One process tries again, in vain; later another does, and all may go on. */
    assert_true(health_admits(&one, SERVICE_ANY, TIMEOUT, PAUSE));
    assert_false(health_admits(&other, SERVICE_ANY, TIMEOUT, PAUSE));
    assert_int_equal(health_note(&one, SERVICE_ANY, &timeout, PAUSE), REASON_OK);
    assert_false(health_admits(&other, SERVICE_ANY, TIMEOUT, PAUSE + PAUSE - 1));
    assert_true(health_admits(&other, SERVICE_ANY, TIMEOUT, PAUSE + PAUSE));
    assert_int_equal(health_note(&other, SERVICE_ANY, &success, PAUSE + PAUSE),
                     REASON_LAYER_RESUMED);
    assert_true(health_admits(&one, SERVICE_ANY, TIMEOUT, PAUSE + PAUSE));
    health_close(&one);
    health_close(&other);
    health_close(&elsewhere);
}

static void refused_writes_suspend_writing_alone(void **state)
{
    (void)state;
    config.kind = STORAGE_MEMORY;
    struct health health = {&config, .pause_us = PAUSE};
    for (int i = 0; i < FAILURES_TO_SUSPEND; i++) {
        health_note(&health, SERVICE_ANY, &success, 0);
        health_note(&health, SERVICE_WRITES, &refusal, 0);
    }
    assert_false(health_admits(&health, SERVICE_WRITES, TIMEOUT, 1));
    assert_true(health_admits(&health, SERVICE_ANY, TIMEOUT, 1));
    health_close(&health);
}

#define TEST(name) cmocka_unit_test_setup_teardown(name, set_up, tear_down)

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(processes_share_a_bucket_for_each_host),
        TEST(a_hold_reaches_other_processes_and_outlives_a_shorter_one),
        TEST(a_stopped_process_loses_its_lock_and_then_writes_nothing),
        TEST(a_damaged_or_deleted_file_gives_a_new_bucket),
        TEST(without_a_writable_store_the_bucket_is_the_process_s_own),
        TEST(more_busy_hosts_than_the_file_holds_each_keep_their_limit),
        TEST(one_caller_at_a_time_has_a_flight),
        TEST(a_flight_ends_with_its_holder_though_a_child_lives_on),
        TEST(nobody_waits_while_a_url_is_uncacheable),
        TEST(without_a_store_flights_are_the_process_s_own),
        TEST(descriptors_that_became_the_program_s_are_left_alone),
        TEST(three_failures_suspend_the_shared_layer_for_all),
        TEST(refused_writes_suspend_writing_alone),
    };
    return cmocka_run_group_tests_name("turns", tests, NULL, NULL);
}
