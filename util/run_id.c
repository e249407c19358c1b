#include "util/run_id.h"

#include "util/clock.h"

#include <sys/random.h>
#include <unistd.h>

enum {
    RUN_ID_BYTES = 6
};

void run_id_add(struct buf *out)
{
    uint64_t bits;
    if (getrandom(&bits, sizeof bits, GRND_NONBLOCK) != sizeof bits)
        bits = (uint64_t)clock_mono_us() ^ (uint64_t)getpid() << 24;
    buf_add_hex(out, &bits, RUN_ID_BYTES);
}
