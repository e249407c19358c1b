/* HTTP dates (RFC 9110 section 5.6.7), free of the locale and the time zone. */
#ifndef POLICY_HTTP_DATE_H
#define POLICY_HTTP_DATE_H

#include "util/buf.h"

/* Reads any of the three formats. `now_s` settles the century of a two-digit year. */
bool http_date_parse(struct span text, int64_t now_s, int64_t *seconds);

/* Appends "Sun, 06 Nov 1994 08:49:37 GMT". */
void http_date_add(struct buf *out, int64_t seconds);

#endif
