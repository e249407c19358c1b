/* Eight bytes of body size, then a Range value. No range reaches outside the body. */
#include "tests/fuzz/fuzz.h"

#include "policy/http/range.h"
#include "util/wire.h"

int LLVMFuzzerTestOneInput(const char *data, size_t size)
{
    struct wire_reader in = {.rest = {data, size}};
    uint64_t body_size = wire_get_u64(&in);
    uint64_t offset, length;
    if (range_fit(in.rest, body_size, &offset, &length) == RANGE_SATISFIABLE)
        assert(length > 0 && offset < body_size && length <= body_size - offset);
    return 0;
}
