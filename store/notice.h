/* How a part of the store reports what belongs to no one request, such as a suspended layer. */
#ifndef STORE_NOTICE_H
#define STORE_NOTICE_H

#include "policy/reason.h"

enum layer {
    LAYER_NONE,
    LAYER_MEMORY,
    LAYER_DISK,
    LAYER_SHARED
};

/* Called with no lock of the store held. `detail` holds no secret. */
typedef void notice_fn(enum layer layer, enum reason reason, const char *detail);

static inline const char *layer_name(enum layer layer)
{
    static const char *const names[] = {"none", "memory", "disk", "shared"};
    return names[layer];
}

#endif
