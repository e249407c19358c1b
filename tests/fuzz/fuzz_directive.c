/* No Cache-Control value gives a number out of range, or hides a no-store that follows it. */
#include "tests/fuzz/fuzz.h"

int LLVMFuzzerTestOneInput(const char *data, size_t size)
{
    struct directives directives = {0};
    directives_read(&directives, (struct span){data, size});
    for (enum directive timed = 0; timed < CC_TIMED_COUNT; timed++) {
        int64_t seconds = directives.seconds[timed];
        assert(seconds >= 0 && (seconds <= DELTA_SECONDS_MOST || timed == CC_MAX_STALE));
        assert(seconds == 0 || directives_have(&directives, timed));
    }

    struct buf longer = {0};
    buf_add(&longer, data, size);
    buf_add_str(&longer, ", no-store");
    directives = (struct directives){0};
    directives_read(&directives, buf_span(&longer));
    assert(directives_have(&directives, CC_NO_STORE));
    buf_free(&longer);
    return 0;
}
