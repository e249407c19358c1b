#include "util/timestamp.h"

/* Years are counted from March, which puts the leap day last, and in eras of 400. */
enum {
    DAYS_PER_ERA = 146097,
    DAYS_BEFORE_1970 = 719468,
    MS_PER_DAY = 86400000,
};

#define LAST_MILLISECOND INT64_C(253402300799999)

static char *put_pair(char *out, unsigned value)
{
    out[0] = (char)('0' + value / 10);
    out[1] = (char)('0' + value % 10);
    return out + 2;
}

static char *put_part(char *out, char separator, unsigned value)
{
    *out = separator;
    return put_pair(out + 1, value);
}

static unsigned days_before_year(unsigned year)
{
    return 365 * year + year / 4 - year / 100 + year / 400;
}

static unsigned days_before_month(unsigned months_after_march)
{
    return (153 * months_after_march + 2) / 5;
}

char *timestamp_write(char *out, int64_t milliseconds)
{
    if (milliseconds < 0)
        milliseconds = 0;
    if (milliseconds > LAST_MILLISECOND)
        milliseconds = LAST_MILLISECOND;
    unsigned days = (unsigned)(milliseconds / MS_PER_DAY) + DAYS_BEFORE_1970;
    unsigned in_day = (unsigned)(milliseconds % MS_PER_DAY);

    unsigned year = days * 400 / DAYS_PER_ERA + 1;
    while (days_before_year(year) > days)
        year--;
    days -= days_before_year(year);
    unsigned month = (5 * days + 2) / 153;
    days -= days_before_month(month);
    year += month >= 10;

    out = put_pair(put_pair(out, year / 100), year % 100);
    out = put_part(out, '-', (month + 2) % 12 + 1);
    out = put_part(out, '-', days + 1);
    out = put_part(out, 'T', in_day / 3600000);
    out = put_part(out, ':', in_day / 60000 % 60);
    out = put_part(out, ':', in_day / 1000 % 60);
    out = put_part(out, '.', in_day / 10 % 100);
    *out++ = (char)('0' + in_day % 10);
    *out++ = 'Z';
    return out;
}

static unsigned pair_at(const char *text)
{
    return (unsigned)((text[0] - '0') * 10 + (text[1] - '0'));
}

static bool parse_fraction(struct span text, int64_t *milliseconds)
{
    *milliseconds = 0;
    if (text.len && (text.ptr[0] != '.' || text.len == 1))
        return false;
    int64_t weight = 100;
    for (size_t i = 1; i < text.len; i++, weight /= 10) {
        if (!ascii_digit(text.ptr[i]))
            return false;
        *milliseconds += (text.ptr[i] - '0') * weight;
    }
    return true;
}

bool timestamp_parse(struct span text, int64_t *milliseconds)
{
    const struct span shape = SPAN("0000-00-00T00:00:00");
    if (text.len <= shape.len || text.ptr[text.len - 1] != 'Z')
        return false;
    for (size_t i = 0; i < shape.len; i++)
        if (shape.ptr[i] == '0' ? !ascii_digit(text.ptr[i]) : text.ptr[i] != shape.ptr[i])
            return false;

    unsigned year = pair_at(text.ptr) * 100 + pair_at(text.ptr + 2);
    unsigned month = pair_at(text.ptr + 5), day = pair_at(text.ptr + 8);
    unsigned hour = pair_at(text.ptr + 11), minute = pair_at(text.ptr + 14);
    unsigned second = pair_at(text.ptr + 17);
    int64_t fraction;
    if (year < 1970 || month < 1 || month > 12 || day < 1 || day > 31 || hour > 23 || minute > 59 ||
        second > 60 ||
        !parse_fraction(span_skip(span_take(text, text.len - 1), shape.len), &fraction))
        return false;
    int64_t days = days_before_year(year - (month < 3)) + days_before_month((month + 9) % 12) +
                   day - 1 - DAYS_BEFORE_1970;
    *milliseconds = (((days * 24 + hour) * 60 + minute) * 60 + second) * 1000 + fraction;
    return true;
}
