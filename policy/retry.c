#include "policy/retry.h"

#include "policy/http/date.h"
#include "policy/http/fields.h"

enum {
    DEFAULT_MAX_RETRY_AFTER_S = 60
};

int64_t retry_backoff_ms(const struct retry_policy *retry, unsigned attempts, uint64_t random)
{
    int64_t delay = retry->base_delay_ms;
    for (unsigned failed = 1; failed < attempts && delay > 0 && delay < retry->max_delay_ms;
         failed++)
        delay *= 2;
    if (delay > retry->max_delay_ms)
        delay = retry->max_delay_ms;
    return delay + (int64_t)(random % ((uint64_t)retry->jitter_ms + 1));
}

static bool all_digits(struct span text)
{
    for (size_t i = 0; i < text.len; i++)
        if (!ascii_digit(text.ptr[i]))
            return false;
    return text.len > 0;
}

/* The date is on the origin's clock, so it is measured from the origin's Date if there is one. */
static int64_t until_date_ms(struct span value, struct span head, int64_t now_ms)
{
    int64_t until_s, sent_s;
    if (!http_date_parse(value, now_ms / 1000, &until_s))
        return DURATION_UNSET;
    struct span date;
    if (fields_find(head, SPAN("Date"), &date) && http_date_parse(date, now_ms / 1000, &sent_s))
        now_ms = sent_s * 1000;
    return until_s * 1000 > now_ms ? until_s * 1000 - now_ms : 0;
}

int64_t retry_after_ms(const struct retry_policy *retry, struct span head, int64_t now_ms)
{
    struct span value;
    if (!fields_find(head, SPAN("Retry-After"), &value))
        return DURATION_UNSET;

    int64_t most_s = retry ? retry->max_retry_after_s : DEFAULT_MAX_RETRY_AFTER_S;
    if (all_digits(value)) {
        uint64_t seconds;
        bool within = span_to_u64(value, &seconds) && seconds < (uint64_t)most_s;
        return (within ? (int64_t)seconds : most_s) * 1000;
    }
    int64_t delay_ms = until_date_ms(value, head, now_ms);
    return delay_ms < most_s * 1000 ? delay_ms : most_s * 1000;
}
