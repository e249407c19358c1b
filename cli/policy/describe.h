/* Policy values and their sources, as text and as JSON. */
#ifndef CLI_POLICY_DESCRIBE_H
#define CLI_POLICY_DESCRIBE_H

#include "cli/output/emit.h"
#include "policy/config/routing.h"

/* One value of a request's policy. */
struct policy_value {
    char name[48]; /* "ttl_s", "retry.jitter_ms" */
    const struct config_key *key;
    union value value;
    bool unset;
    const struct setting *setting; /* NULL: the default, or the mode's doing */
    const char *mode;              /* "--record" or "--replay" if that decided it, else NULL */
};

typedef void policy_visitor(const struct policy_value *value, void *context);

/* Visits every key that applies. A feature that is on is visited as its own keys. */
void policy_each(const struct config *config, const struct position *position,
                 policy_visitor *visit, void *context);

/* Where a rule's URLs stand; if it names no role, they have that of its pattern's ending. */
struct position position_of_rule(const struct host *host, const struct rule *rule);

/* As cache.yaml would spell it; "-" when unset. */
void value_add(struct buf *out, const struct policy_value *value);

/* Durations are in the unit of their key's name. */
void value_emit(struct emitter *json, const char *name, const struct policy_value *value);

/* Like source_add(), without the file's directory. */
void source_add_short(struct buf *out, struct source source);

/* "FILE:LINE" or "VARIABLE"; null for NULL. */
void source_emit(struct emitter *json, const char *name, const struct source *source);

#endif
