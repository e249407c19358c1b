/* The names under hosts: "example.org", "*.example.org", and either with ":port". */
#ifndef POLICY_CONFIG_HOST_NAME_H
#define POLICY_CONFIG_HOST_NAME_H

#include "policy/config/loader.h"

struct host_name {
    bool wildcard;
    struct span host; /* without "*." */
    struct span port; /* empty for any */
};

struct host_name host_name_split(struct span name);

/* Replaces `name` by its normal form, which lives as long as the configuration. */
bool host_name_normalise(struct loader *loader, struct span *name, struct source source);

#endif
