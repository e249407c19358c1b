/* A date that is read is written and read again as the same moment. */
#include "tests/fuzz/fuzz.h"

#include "policy/http/date.h"

#define YEAR_10000_S 253402300800

int LLVMFuzzerTestOneInput(const char *data, size_t size)
{
    int64_t seconds, again;
    if (http_date_parse((struct span){data, size}, NOW_S, &seconds)) {
        struct buf text = {0};
        http_date_add(&text, seconds);
        assert(http_date_parse(buf_span(&text), NOW_S, &again));
        assert(again == seconds || seconds < 0 || seconds >= YEAR_10000_S);
        buf_free(&text);
    }
    return 0;
}
