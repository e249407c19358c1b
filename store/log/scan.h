/* Reads the records of one log file in constant memory, passing over damaged lines. */
#ifndef STORE_LOG_SCAN_H
#define STORE_LOG_SCAN_H

#include "store/log/record.h"

/* Returns whether to go on. */
typedef bool record_visitor(const struct record *record, void *context);

struct scan {
    int fd;
    uint64_t offset; /* where to start; afterwards, where to go on */
    uint64_t end;    /* the file's size */
    uint64_t budget; /* stop at a line's start after about this many bytes; 0: at the end */
    uint64_t damaged;
};

/* False, with errno, when the file cannot be read. */
bool scan_file(struct scan *scan, record_visitor *visit, void *context);

#endif
