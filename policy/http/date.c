#include "policy/http/date.h"

enum {
    DAY_S = 86400,
    EPOCH_YEAR = 1970,
    EPOCH_WEEKDAY = 4,
    LAST_YEAR = 9999,
    /* RFC 9110 section 5.6.7: a two-digit year lies at most this far ahead. */
    YEARS_AHEAD = 50
};

static const char *const weekdays[] = {"Sunday",   "Monday", "Tuesday", "Wednesday",
                                       "Thursday", "Friday", "Saturday"};
static const char months[][4] = {"Jan", "Feb", "Mar", "Apr", "May", "Jun",
                                 "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"};

/* ---- The calendar ---- */

struct moment {
    int year;
    int month; /* from 0 */
    int day;   /* from 1 */
    int second_of_day;
};

static int days_in_month(int year, int month)
{
    static const int days[] = {31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31};
    bool leap = year % 4 == 0 && (year % 100 != 0 || year % 400 == 0);
    return days[month] + (month == 1 && leap);
}

static int64_t leap_days_before(int year)
{
    return (year - 1) / 4 - (year - 1) / 100 + (year - 1) / 400;
}

static int64_t year_start_s(int year)
{
    int64_t leap_days = leap_days_before(year) - leap_days_before(EPOCH_YEAR);
    return ((int64_t)(year - EPOCH_YEAR) * 365 + leap_days) * DAY_S;
}

static int64_t seconds_of(const struct moment *moment)
{
    int64_t days = moment->day - 1;
    for (int month = 0; month < moment->month; month++)
        days += days_in_month(moment->year, month);
    return year_start_s(moment->year) + days * DAY_S + moment->second_of_day;
}

static struct moment moment_of(int64_t seconds)
{
    if (seconds < 0)
        seconds = 0;
    if (seconds >= year_start_s(LAST_YEAR + 1))
        seconds = year_start_s(LAST_YEAR + 1) - 1;

    struct moment moment = {.year = EPOCH_YEAR + (int)(seconds / DAY_S / 366),
                            .second_of_day = (int)(seconds % DAY_S)};
    while (year_start_s(moment.year + 1) <= seconds)
        moment.year++;
    moment.day = (int)((seconds - year_start_s(moment.year)) / DAY_S) + 1;
    while (moment.day > days_in_month(moment.year, moment.month))
        moment.day -= days_in_month(moment.year, moment.month++);
    return moment;
}

/* ---- Reading. Each function takes its part off `text`. Letter case is ignored, as RFC 9111
 * section 4.2 asks of a cache. ---- */

static inline bool take(struct span *text, struct span expected)
{
    if (!span_starts_nocase(*text, expected))
        return false;
    *text = span_skip(*text, expected.len);
    return true;
}

static inline bool take_number(struct span *text, size_t digits, int *number)
{
    if (text->len < digits)
        return false;
    *number = 0;
    for (size_t i = 0; i < digits; i++) {
        if (!ascii_digit(text->ptr[i]))
            return false;
        *number = *number * 10 + (text->ptr[i] - '0');
    }
    *text = span_skip(*text, digits);
    return true;
}

static bool take_month(struct span *text, struct moment *moment)
{
    for (moment->month = 0; moment->month < (int)COUNT_OF(months); moment->month++)
        if (take(text, (struct span){months[moment->month], 3}))
            return true;
    return false;
}

static bool take_time(struct span *text, struct moment *moment)
{
    int hour, minute, second;
    if (!take_number(text, 2, &hour) || !take(text, SPAN(":")) || !take_number(text, 2, &minute) ||
        !take(text, SPAN(":")) || !take_number(text, 2, &second))
        return false;
    moment->second_of_day = (hour * 60 + minute) * 60 + second;
    return hour < 24 && minute < 60 && second <= 60;
}

/* "06 Nov 1994 08:49:37 GMT", or "06-Nov-94 08:49:37 GMT". */
static bool take_day_first(struct span *text, struct span separator, size_t year_digits,
                           struct moment *moment)
{
    return take_number(text, 2, &moment->day) && take(text, separator) &&
           take_month(text, moment) && take(text, separator) &&
           take_number(text, year_digits, &moment->year) && take(text, SPAN(" ")) &&
           take_time(text, moment) && take(text, SPAN(" GMT"));
}

/* "Nov  6 08:49:37 1994" */
static bool take_month_first(struct span *text, struct moment *moment)
{
    return take_month(text, moment) && take(text, SPAN(" ")) &&
           take_number(text, take(text, SPAN(" ")) ? 1 : 2, &moment->day) &&
           take(text, SPAN(" ")) && take_time(text, moment) && take(text, SPAN(" ")) &&
           take_number(text, 4, &moment->year);
}

static bool take_date(struct span *text, int64_t now_s, struct moment *moment)
{
    size_t weekday = 0;
    while (!take(text, (struct span){weekdays[weekday], 3}))
        if (++weekday == COUNT_OF(weekdays))
            return false;

    if (take(text, SPAN(", ")))
        return take_day_first(text, SPAN(" "), 4, moment);
    if (take(text, SPAN(" ")))
        return take_month_first(text, moment);
    if (!take(text, span_of(weekdays[weekday] + 3)) || !take(text, SPAN(", ")) ||
        !take_day_first(text, SPAN("-"), 2, moment))
        return false;
    int latest = moment_of(now_s).year + YEARS_AHEAD;
    moment->year = latest - (latest - moment->year) % 100;
    return true;
}

bool http_date_parse(struct span text, int64_t now_s, int64_t *seconds)
{
    struct moment moment;
    text = span_trim(text);
    if (!take_date(&text, now_s, &moment) || text.len || moment.year < 1 || moment.day < 1 ||
        moment.day > days_in_month(moment.year, moment.month))
        return false;
    *seconds = seconds_of(&moment);
    return true;
}

/* ---- Writing ---- */

static void add_two_digits(struct buf *out, const char *before, int number)
{
    buf_add_str(out, before);
    buf_add_char(out, (char)('0' + number / 10));
    buf_add_char(out, (char)('0' + number % 10));
}

void http_date_add(struct buf *out, int64_t seconds)
{
    struct moment moment = moment_of(seconds);
    buf_add(out, weekdays[(seconds_of(&moment) / DAY_S + EPOCH_WEEKDAY) % 7], 3);
    add_two_digits(out, ", ", moment.day);
    buf_add_char(out, ' ');
    buf_add_str(out, months[moment.month]);
    add_two_digits(out, " ", moment.year / 100);
    add_two_digits(out, "", moment.year % 100);
    add_two_digits(out, " ", moment.second_of_day / 3600);
    add_two_digits(out, ":", moment.second_of_day / 60 % 60);
    add_two_digits(out, ":", moment.second_of_day % 60);
    buf_add_str(out, " GMT");
}
