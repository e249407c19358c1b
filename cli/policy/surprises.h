#ifndef CLI_POLICY_SURPRISES_H
#define CLI_POLICY_SURPRISES_H

#include "cli/output/emit.h"
#include "policy/config.h"

/* Appends a line for each thing around the configuration that may not do what the user expects. */
void surprises_add(struct buf *warnings, const struct config *config);

/* `warnings` holds a line for each. */
void warnings_print(struct span warnings);
void warnings_emit(struct emitter *json, struct span warnings);

#endif
