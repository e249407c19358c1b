/* A line of the log, read back. It is untrusted: anyone may have written to the file. */
#ifndef STORE_LOG_RECORD_H
#define STORE_LOG_RECORD_H

#include "util/span.h"

/* A field that is absent or null is empty, zero or false; the two sizes below are -1. */
struct record {
    struct span line; /* valid JSON, without the newline */
    int64_t version;
    struct span type;
    struct span timestamp;
    int64_t at_ms;
    struct span run_id;
    int64_t pid;
    struct span program;
    struct span verb;
    struct span url;
    struct span host;
    struct span role;
    struct span status;
    struct span reason;
    int64_t http_status;
    struct span content_type;
    int64_t elapsed_us;
    int64_t bytes_written;
    struct span layer;
    bool from_cache;
    bool revalidated;
    bool stored;
    bool stale;
    int64_t age_s;
    int64_t saved_us;
    int64_t waited_us;
    struct span detail;
    int64_t content_length;
    int64_t saved_bytes;

    struct json_t *tree; /* owns the strings that had to be unescaped */
};

/* Start with a zeroed record and reuse it. Its spans last as long as `line`, until the next call.
 */
bool record_parse(struct record *record, struct span line);
void record_free(struct record *record);

#endif
