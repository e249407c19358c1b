/* One use of the shared layer's server: how long it may take, and why it failed if it did. */
#ifndef STORE_SHARED_CALL_H
#define STORE_SHARED_CALL_H

#include "util/span.h"

enum {
    CALL_ERROR_SIZE = 200
};

struct call {
    int64_t timeout_us;
    int64_t deadline_us;
    bool refused; /* the server works, but would not do this: it is full, say, or a replica */
    char error[CALL_ERROR_SIZE]; /* printable ASCII, free of credentials; empty without a failure */
};

/* Starts the timeout, or starts it again. */
void call_start(struct call *call, int64_t timeout_us);

/* Rounded up; 0 once the deadline has passed. */
int call_remaining_ms(const struct call *call);

/* These return false, for the caller to pass on. */
bool call_fail(struct call *call, const char *format, ...) __attribute__((format(printf, 2, 3)));
bool call_fail_errno(struct call *call, const char *action, int number);
bool call_fail_timeout(struct call *call);
bool call_fail_memory(struct call *call);

#endif
