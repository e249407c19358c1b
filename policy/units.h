/* Durations and sizes as people write them. Negative and absurdly large values are refused. */
#ifndef POLICY_UNITS_H
#define POLICY_UNITS_H

#include "util/span.h"

/* Seconds, with a fraction if need be, or "90s", "30m", "48h", "7d", "1h30m". */
bool duration_parse(struct span text, int64_t *milliseconds);

/* Bytes, or KB, MB, GB, TB in powers of 1024; also K and KiB, in any letter case. */
bool size_parse(struct span text, uint64_t *bytes);

/* "5" or "0.25", to six places, whatever the locale. */
bool number_parse(struct span text, double *value);

#endif
