#ifndef UTIL_RUN_ID_H
#define UTIL_RUN_ID_H

#include "util/buf.h"

/* Appends twelve random hexadecimal digits. Never blocks. */
void run_id_add(struct buf *out);

#endif
