#include "policy/units.h"

enum {
    FRACTION_SCALE = 1000000
};

#define LONGEST_DURATION_MS (UINT64_C(1000) * 86400 * 366 * 1000) /* a thousand years */
#define LARGEST_SIZE (UINT64_C(1) << 56)

struct unit {
    const char *name;
    uint64_t worth;
};

/* Longest first, which is the order that "1h30m" must keep. */
static const struct unit duration_units[] = {
    {"w", 604800000}, {"d", 86400000}, {"h", 3600000}, {"m", 60000}, {"s", 1000}, {"ms", 1},
};

struct decimal {
    uint64_t whole;
    uint64_t millionths;
};

static size_t count_digits(struct span text)
{
    size_t count = 0;
    while (count < text.len && ascii_digit(text.ptr[count]))
        count++;
    return count;
}

/* Takes "12", "1.5" or ".5" off the front of `text`. strtod() would follow the locale. */
static bool take_decimal(struct span *text, struct decimal *number)
{
    *number = (struct decimal){0};
    size_t digits = count_digits(*text);
    if (digits && !span_to_u64(span_take(*text, digits), &number->whole))
        return false;
    *text = span_skip(*text, digits);
    if (!span_starts(*text, SPAN(".")))
        return digits > 0;

    *text = span_skip(*text, 1);
    digits = count_digits(*text);
    uint64_t place = FRACTION_SCALE;
    for (size_t i = 0; i < digits; i++) {
        place /= 10;
        number->millionths += (uint64_t)(text->ptr[i] - '0') * place;
    }
    *text = span_skip(*text, digits);
    return digits > 0;
}

static struct span take_unit(struct span *text)
{
    struct span rest = span_trim(*text);
    size_t count = 0;
    while (count < rest.len && ascii_lower(rest.ptr[count]) >= 'a' &&
           ascii_lower(rest.ptr[count]) <= 'z')
        count++;
    *text = span_trim(span_skip(rest, count));
    return span_take(rest, count);
}

/* Adds number * worth to `total`, unless that passes `limit`. */
static bool add_scaled(uint64_t *total, struct decimal number, uint64_t worth, uint64_t limit)
{
    if (number.whole > limit / worth)
        return false;
    *total += number.whole * worth + number.millionths * worth / FRACTION_SCALE;
    return *total <= limit;
}

bool duration_parse(struct span text, int64_t *milliseconds)
{
    uint64_t total = 0;
    size_t next_unit = 0;
    text = span_trim(text);
    do {
        struct decimal number;
        if (!take_decimal(&text, &number))
            return false;
        struct span unit = take_unit(&text);
        if (!unit.len && !text.len && next_unit == 0)
            unit = SPAN("s");
        while (next_unit < COUNT_OF(duration_units) &&
               !span_equal_nocase(unit, span_of(duration_units[next_unit].name)))
            next_unit++;
        if (next_unit == COUNT_OF(duration_units) ||
            !add_scaled(&total, number, duration_units[next_unit++].worth, LONGEST_DURATION_MS))
            return false;
    } while (text.len);
    *milliseconds = (int64_t)total;
    return true;
}

/* Zero for what is no unit of size. */
static uint64_t size_unit_worth(struct span unit)
{
    static const char prefixes[] = "kmgt";
    if (!unit.len || span_equal_nocase(unit, SPAN("b")))
        return 1;
    const char *prefix = strchr(prefixes, ascii_lower(unit.ptr[0]));
    struct span rest = span_skip(unit, 1);
    if (!prefix ||
        (rest.len && !span_equal_nocase(rest, SPAN("b")) && !span_equal_nocase(rest, SPAN("ib"))))
        return 0;
    return UINT64_C(1024) << (10 * (prefix - prefixes));
}

bool size_parse(struct span text, uint64_t *bytes)
{
    struct decimal number;
    text = span_trim(text);
    if (!take_decimal(&text, &number))
        return false;
    uint64_t worth = size_unit_worth(take_unit(&text));
    uint64_t total = 0;
    if (text.len || !worth || (worth == 1 && number.millionths) ||
        !add_scaled(&total, number, worth, LARGEST_SIZE))
        return false;
    *bytes = total;
    return true;
}

bool number_parse(struct span text, double *value)
{
    struct decimal number;
    text = span_trim(text);
    if (!take_decimal(&text, &number) || text.len || number.whole > UINT32_MAX)
        return false;
    *value = (double)number.whole + (double)number.millionths / FRACTION_SCALE;
    return true;
}
