/* What the fuzz targets share. Each checks properties of the result, not just that it is reached.
 */
#ifndef TESTS_FUZZ_FUZZ_H
#define TESTS_FUZZ_FUZZ_H

#include "policy/caching.h"

#undef NDEBUG
#include <assert.h>

#define NOW_S 784111777

int LLVMFuzzerTestOneInput(const char *data, size_t size);

/* Takes a request through storing `head`, and then through exercise_entry(). The bits of
 * `settings` choose the policy. */
void exercise_response(uint8_t settings, struct span request_fields, struct span head,
                       struct span update);

/* Judges, delivers and revalidates an entry; `update` is the head that the origin answers with. */
void exercise_entry(uint8_t settings, struct span request_fields, struct entry entry,
                    struct span update);

#endif
