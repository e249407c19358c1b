/* From a node to the value that its key takes. */
#ifndef POLICY_CONFIG_VALUES_H
#define POLICY_CONFIG_VALUES_H

#include "policy/config/node.h"

/* true, yes, on, y, 1 and their opposites, in any letter case. */
bool bool_parse(struct span text, bool *value);

/* The index of `text` among the key's choices, in any letter case. */
bool choice_read(struct loader *loader, const struct config_key *key, struct span text,
                 struct source source, unsigned *index);

/* Checks what does not depend on the environment, since the value may never be used here. */
bool value_check(struct loader *loader, const struct node *node);

/* The value of a checked node that is not a section, with its source. NULL on failure. */
struct setting *setting_read(struct loader *loader, const struct node *node);

/* Reads each member of `section` that is a value with a field: into `target` and onto `settings`.
 */
bool section_read(struct loader *loader, const struct node *section, void *target,
                  const struct setting **settings);

/* Whether a feature's node says false. */
bool feature_is_off(const struct node *node);

#endif
