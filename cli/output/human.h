/*
 * Figures as people read them. Each comes back by value and lasts to the end of the statement:
 *
 *   printf("%s\n", human_size(bytes).text);
 */
#ifndef CLI_OUTPUT_HUMAN_H
#define CLI_OUTPUT_HUMAN_H

#include <stdint.h>

struct human {
    char text[80];
};

struct human human_count(uint64_t count); /* 1,234,567 */
struct human human_size(uint64_t bytes);  /* 512 B, 4.5 KB, 120 MB: powers of 1024 */
struct human human_percent(double share); /* 87.5% from 0.875 */

/* In five columns: 9,999, 12.3k, 450k, 1.2M. */
struct human human_short_count(uint64_t count);

/* "1 entry", "2,000 entries". */
struct human human_plural(uint64_t count, const char *one, const char *many);

/* Exact, as cache.yaml spells it: 45s, 3m, 1h30m, 2d. A negative one, not set, is "-". */
struct human human_duration(int64_t seconds);

/* Rounded: 20 us, 1.5 ms, 3.2 s, 5m 10s, 2d 4h. */
struct human human_elapsed(int64_t microseconds);

/* "5m ago" or "in 2h", for wall-clock milliseconds. */
struct human human_ago(int64_t at_ms, int64_t now_ms);

/* 2026-01-05 10:00:00, in the user's time zone. */
struct human human_time(int64_t at_ms);

/* A bar of `cells` columns, at most 20, filled to `share`. ASCII unless the locale is UTF-8. */
struct human human_bar(double share, unsigned cells);

#endif
