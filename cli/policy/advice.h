/* The sentences of --explain. Each appends to `out`, and nothing if it has nothing to say. */
#ifndef CLI_POLICY_ADVICE_H
#define CLI_POLICY_ADVICE_H

#include "cli/policy/prospect.h"

typedef void sentence_fn(struct buf *out, const struct prospect *prospect);

/* What would happen now, why that is not a hit, and the option or line that would make it one. */
sentence_fn add_outcome, add_cause, add_remedy;

/* Which entry of hosts applies, and how the role came about. */
sentence_fn add_host_choice, add_role_choice;

/* The setting that would have changed the log's last request. */
sentence_fn add_last_remedy;

#endif
