#include "store/shared/call.h"

#include "util/clock.h"

#include <limits.h>
#include <stdarg.h>
#include <stdio.h>

void call_start(struct call *call, int64_t timeout_us)
{
    *call = (struct call){.timeout_us = timeout_us, .deadline_us = clock_mono_us() + timeout_us};
}

int call_remaining_ms(const struct call *call)
{
    int64_t remaining_ms = (call->deadline_us - clock_mono_us() + 999) / 1000;
    return remaining_ms < 0 ? 0 : remaining_ms > INT_MAX ? INT_MAX : (int)remaining_ms;
}

bool call_fail(struct call *call, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(call->error, sizeof call->error, format, arguments);
    va_end(arguments);
    for (char *c = call->error; *c; c++)
        if (*c < ' ' || *c > '~')
            *c = '?';
    return false;
}

bool call_fail_errno(struct call *call, const char *action, int number)
{
    char text[96];
    return call_fail(call, "cannot %s: %s", action, strerror_r(number, text, sizeof text));
}

bool call_fail_timeout(struct call *call)
{
    return call_fail(call, "no answer within timeout_s (%lld ms)",
                     (long long)(call->timeout_us / 1000));
}

bool call_fail_memory(struct call *call)
{
    return call_fail(call, "out of memory");
}
