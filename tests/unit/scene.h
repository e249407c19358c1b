/*
 * A request, a policy, a clock and one stored entry, for telling stories about caching:
 *
 *     stores("Cache-Control: max-age=60\r\n");
 *     passes(61);
 *     assert_int_equal(action(), ACTION_ASK_ORIGIN);
 */
#ifndef TESTS_UNIT_SCENE_H
#define TESTS_UNIT_SCENE_H

#include "policy/caching.h"

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>

#include <cmocka.h>

/* The clock starts at this moment. */
#define NOW "Sun, 06 Nov 1994 08:49:37 GMT"
#define NOW_S 784111777
#define BODY_SIZE 10

struct scene {
    struct request request;
    struct route route;
    struct status_set statuses;
    struct fingerprint print;
    struct response response; /* all but its head is used as it stands */
    struct entry entry;
    struct answer answer;
    struct inquiry inquiry;
    struct buf scratch, head, storage, record, output;
};

extern struct scene scene;
extern struct policy *const policy;

/* A plain GET under cache.yaml's defaults, and nothing stored. */
int scene_setup(void **state);
int scene_teardown(void **state);
#define STORY(name) cmocka_unit_test_setup_teardown(name, scene_setup, scene_teardown)
#define UNUSED __attribute__((unused))

#define NAMES(...)                                                                                 \
    ((struct name_list){(const char *const[]){__VA_ARGS__},                                        \
                        sizeof((const char *[]){__VA_ARGS__}) / sizeof(char *)})

void asks_for(const char *url);
void asks_with(const char *fields);
void posts(const char *fields, const char *body);
void passes(int64_t seconds);

/* About the request as it now stands. */
const struct inquiry *inquiry(void);

/* "HTTP/1.1 STATUS Phrase", `fields` and the blank line. Valid until the next call. */
struct span head_of(int status, const char *fields);

/* The origin answers; unless that is refused, the entry goes through its stored form. */
enum reason offer_head(struct span head);
enum reason offer(int status, const char *fields);
void stores(const char *fields);

bool matches(void);
struct verdict verdict(void);
enum action action(void);
bool is_hit(void);

/* The head of a hit. Sets scene.answer. */
const char *delivered(void);

void assert_span(struct span actual, const char *expected);

/* A seeded generator, started afresh for each story. */
uint64_t random_below(uint64_t limit);

#endif
