/* XXH3, 64 bits, in the fastest form that the processor has. */
#ifndef STORE_LOCAL_CHECKSUM_H
#define STORE_LOCAL_CHECKSUM_H

#include <stddef.h>
#include <stdint.h>

uint64_t checksum(const void *bytes, size_t count);

#endif
