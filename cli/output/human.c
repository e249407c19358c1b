#include "cli/output/human.h"

#include "cli/output/terminal.h"
#include "util/span.h"

#include <inttypes.h>
#include <stdarg.h>
#include <time.h>

static const struct {
    int64_t seconds;
    char letter;
} time_units[] = {{86400, 'd'}, {3600, 'h'}, {60, 'm'}, {1, 's'}};

__attribute__((format(printf, 2, 3))) static void add(struct human *human, const char *format, ...)
{
    size_t used = strlen(human->text);
    va_list args;
    va_start(args, format);
    vsnprintf(human->text + used, sizeof human->text - used, format, args);
    va_end(args);
}

struct human human_count(uint64_t count)
{
    struct human human = {""};
    uint64_t group = 1;
    while (count / group >= 1000)
        group *= 1000;
    add(&human, "%" PRIu64, count / group);
    for (group /= 1000; group; group /= 1000)
        add(&human, ",%03" PRIu64, count / group % 1000);
    return human;
}

struct human human_short_count(uint64_t count)
{
    if (count < 10000)
        return human_count(count);
    struct human human = {""};
    double value = (double)count / 1000;
    const char *unit = "kMGTPE";
    for (; value >= 999.5; unit++)
        value /= 1000;
    add(&human, "%.*f%c", value < 99.95, value, *unit);
    return human;
}

struct human human_plural(uint64_t count, const char *one, const char *many)
{
    struct human human = human_count(count);
    add(&human, " %s", count == 1 ? one : many);
    return human;
}

struct human human_size(uint64_t bytes)
{
    static const char *const units[] = {"B", "KB", "MB", "GB", "TB", "PB", "EB"};
    struct human human = {""};
    double value = (double)bytes;
    size_t unit = 0;
    for (; value >= 1023.5; unit++)
        value /= 1024;
    add(&human, "%.*f %s", unit && value < 99.95, value, units[unit]);
    return human;
}

struct human human_percent(double share)
{
    struct human human = {""};
    /* Only all is 100.0%, and only none is 0.0%. */
    if (share > 0.999 && share < 1)
        share = 0.999;
    if (share > 0 && share < 0.001)
        share = 0.001;
    add(&human, "%.1f%%", share * 100);
    return human;
}

struct human human_duration(int64_t seconds)
{
    struct human human = {""};
    if (seconds <= 0)
        add(&human, "%s", seconds ? "-" : "0s");
    for (size_t i = 0; seconds > 0 && i < COUNT_OF(time_units); i++) {
        if (seconds >= time_units[i].seconds)
            add(&human, "%" PRId64 "%c", seconds / time_units[i].seconds, time_units[i].letter);
        seconds %= time_units[i].seconds;
    }
    return human;
}

static size_t largest_unit(int64_t seconds)
{
    size_t unit = 0;
    while (unit + 1 < COUNT_OF(time_units) && seconds < time_units[unit].seconds)
        unit++;
    return unit;
}

struct human human_elapsed(int64_t microseconds)
{
    struct human human = {""};
    int64_t seconds = microseconds / 1000000;
    if (microseconds <= 0) {
        add(&human, "0 s");
    } else if (microseconds < 1000) {
        add(&human, "%" PRId64 " us", microseconds);
    } else if (microseconds < 999500) {
        add(&human, "%.*f ms", microseconds < 99950, (double)microseconds / 1e3);
    } else if (seconds < 60) {
        add(&human, "%.1f s", (double)microseconds / 1e6);
    } else {
        size_t unit = largest_unit(seconds);
        add(&human, "%" PRId64 "%c %" PRId64 "%c", seconds / time_units[unit].seconds,
            time_units[unit].letter,
            seconds % time_units[unit].seconds / time_units[unit + 1].seconds,
            time_units[unit + 1].letter);
    }
    return human;
}

struct human human_ago(int64_t at_ms, int64_t now_ms)
{
    struct human human = {""};
    int64_t past_s = now_ms / 1000 - at_ms / 1000;
    int64_t seconds = past_s < 0 ? -past_s : past_s;
    size_t unit = largest_unit(seconds);
    add(&human, "%s%" PRId64 "%c%s", past_s < 0 ? "in " : "", seconds / time_units[unit].seconds,
        time_units[unit].letter, past_s < 0 ? "" : " ago");
    return human;
}

struct human human_time(int64_t at_ms)
{
    struct human human = {"-"};
    time_t seconds = (time_t)(at_ms / 1000);
    struct tm local;
    if (localtime_r(&seconds, &local))
        strftime(human.text, sizeof human.text, "%Y-%m-%d %H:%M:%S", &local);
    return human;
}

struct human human_bar(double share, unsigned cells)
{
    struct human human = {""};
    bool blocks = terminal_is_utf8();
    for (unsigned i = 0; i < cells; i++) {
        bool filled = i + 0.5 <= share * cells;
        add(&human, "%s", filled ? (blocks ? "\u2588" : "#") : (blocks ? "\u2591" : "."));
    }
    return human;
}
