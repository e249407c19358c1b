/*
 * The router: from a URL to its role and policy. It allocates nothing for a host without regex
 * rules, and its cost does not grow with the number of hosts.
 *
 * Under --record and --replay every route is cached, with the mode's own policy: any status, POST
 * by its body, cookies kept. Under --offline `refusal` is what it would be online.
 */
#ifndef POLICY_ROUTE_H
#define POLICY_ROUTE_H

#include "policy/config.h"
#include "policy/reason.h"
#include "policy/url.h"

struct route {
    enum role role;
    enum reason refusal; /* REASON_OK when the request is cached */
    bool role_is_guess;  /* metadata by default: the Content-Type may still make it an artifact */
    bool cached_if_artifact; /* the role is a guess, and as an artifact it would be cached */
    bool host_is_cached;     /* if not, the log shows the origin alone */
    bool listed_by_name;     /* an entry of hosts: names this host, not a wildcard */
    struct span first_star;  /* what the matching rule's first "*" took; points into the URL */
    struct policy policy;
};

void route_request(struct route *route, const struct config *config, const struct url *url);

/* Routes again as an artifact if the role was a guess and `content_type` says so. */
void route_by_content_type(struct route *route, const struct config *config, const struct url *url,
                           struct span content_type);

#endif
