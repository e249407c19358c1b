/* Query strings and application/x-www-form-urlencoded bodies. */
#ifndef POLICY_HTTP_FORM_H
#define POLICY_HTTP_FORM_H

#include "util/buf.h"

/* Takes the first character off non-empty `text`, undoing "%41" and "+". */
char form_take_char(struct span *text);

void form_add_decoded(struct buf *out, struct span text);

/* Whether `encoded` is `plain`, as it stands or once decoded. */
bool form_spells(struct span encoded, struct span plain);

#endif
