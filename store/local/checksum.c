#include "store/local/checksum.h"

#include <xxhash.h>

/* Only some builds of libxxhash choose vector instructions at run time. */
extern XXH64_hash_t XXH3_64bits_dispatch(const void *input, size_t length) __attribute__((weak));

enum {
    LONGEST_WITHOUT_VECTORS = 240
};

uint64_t checksum(const void *bytes, size_t count)
{
    if (count > LONGEST_WITHOUT_VECTORS && XXH3_64bits_dispatch)
        return XXH3_64bits_dispatch(bytes, count);
    return XXH3_64bits(bytes, count);
}
