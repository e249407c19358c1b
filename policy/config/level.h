/* Reads the policy keys of the controller, a tier, a host, a role or a rule. */
#ifndef POLICY_CONFIG_LEVEL_H
#define POLICY_CONFIG_LEVEL_H

#include "policy/config/node.h"

/*
 * `policy` comes in as that of the level above, whose rate_limit and retry lend the keys that this
 * level's lack, and goes out with this level applied. `level->tier` is set already, if it has one.
 */
bool level_read(struct loader *loader, const struct node *mapping, struct level *level,
                struct policy *policy);

#endif
