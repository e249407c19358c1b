/* The GLOB of --list and --purge. It may name a host, host:port, or a URL with or without scheme.
 */
#ifndef CLI_MANAGE_PATTERN_H
#define CLI_MANAGE_PATTERN_H

#include "util/buf.h"

struct pattern {
    struct span typed;
    struct buf normal; /* spelled as entries are: the host in punycode, secrets redacted */
};

/* Borrows `glob`; NULL matches everything. */
struct pattern pattern_make(const char *glob);
void pattern_free(struct pattern *pattern);

bool pattern_matches(const struct pattern *pattern, struct span url);

#endif
