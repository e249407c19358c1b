/* A byte of settings, then a request's fields, a response's head and a 304's, parted by "|". */
#include "tests/fuzz/fuzz.h"

int LLVMFuzzerTestOneInput(const char *data, size_t size)
{
    if (size) {
        struct span rest = {data + 1, size - 1};
        struct span request_fields = span_cut(&rest, '|');
        struct span head = span_cut(&rest, '|');
        exercise_response((uint8_t)data[0], request_fields, head, rest);
    }
    return 0;
}
