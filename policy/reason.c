#include "policy/reason.h"

static const struct {
    const char *token;
    const char *meaning;
    const char *advice;
} reasons[REASON_COUNT] = {
#define REASON(name, token, meaning, advice) {token, meaning, advice},
#include "policy/reason.tbl"
#undef REASON
};

const char *reason_token(enum reason reason)
{
    return reasons[reason].token;
}

const char *reason_meaning(enum reason reason)
{
    return reasons[reason].meaning;
}

const char *reason_advice(enum reason reason)
{
    return reasons[reason].advice;
}
