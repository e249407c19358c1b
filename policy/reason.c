#include "policy/reason.h"

static const struct {
    struct span token;
    const char *meaning;
    const char *advice;
} reasons[REASON_COUNT] = {
#define REASON(name, token, meaning, advice) {{token, sizeof(token) - 1}, meaning, advice},
#include "policy/reason.tbl"
#undef REASON
};

const char *reason_token(enum reason reason)
{
    return reasons[reason].token.ptr;
}

const char *reason_meaning(enum reason reason)
{
    return reasons[reason].meaning;
}

const char *reason_advice(enum reason reason)
{
    return reasons[reason].advice;
}

enum reason reason_from_token(struct span token)
{
    enum reason reason = 0;
    while (reason < REASON_COUNT && !span_equal(token, reasons[reason].token))
        reason++;
    return reason;
}
