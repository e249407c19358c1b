/* The role that a path's ending or a Content-Type suggests, where no rule names one. */
#ifndef POLICY_ROLE_H
#define POLICY_ROLE_H

#include "policy/policy.h"

/* ROLE_METADATA when the ending says nothing; else `ending` is the one that decided. */
enum role role_of_path(struct span path, struct span *ending);

bool content_type_is_artifact(struct span content_type);

#endif
