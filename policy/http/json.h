/* JSON from a program or an origin, read with jansson. */
#ifndef POLICY_HTTP_JSON_H
#define POLICY_HTTP_JSON_H

#include "util/span.h"

#include <jansson.h>

/* NULL unless `text` is one value, of modest depth and with no repeated member. The caller ends
 * with json_decref(). */
json_t *json_read(struct span text);

static inline struct span json_text(const json_t *string)
{
    return (struct span){json_string_value(string), json_string_length(string)};
}

#endif
