/*
 * Why a request went as it did. The tokens are written to the log and never change; the log, -v,
 * --explain, --stats and docs/log.md all derive from reason.tbl.
 */
#ifndef POLICY_REASON_H
#define POLICY_REASON_H

#include "util/span.h"

enum reason {
#define REASON(name, token, meaning, advice) REASON_##name,
#include "policy/reason.tbl"
#undef REASON
    REASON_COUNT
};

const char *reason_token(enum reason reason);
const char *reason_meaning(enum reason reason);

/* The setting that would change the outcome; "" when there is none. */
const char *reason_advice(enum reason reason);

/* REASON_COUNT for a token that this build does not know. */
enum reason reason_from_token(struct span token);

#endif
