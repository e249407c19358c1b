/* Tells a GraphQL query, which `body_key` may cache, from a mutation, which it must not swallow. */
#ifndef POLICY_HTTP_GRAPHQL_H
#define POLICY_HTTP_GRAPHQL_H

#include "policy/request.h"

/* False only for a body that is provably a query, or that shows no sign of being GraphQL. */
bool graphql_may_write(const struct request *request, struct buf *scratch);

/* Whether `document` holds one or more queries, and besides them only fragments. */
bool graphql_is_query(struct span document);

#endif
