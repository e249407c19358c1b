/* All that is known of one URL, and what a GET of it would meet now. Finding out changes nothing.
 */
#ifndef CLI_POLICY_PROSPECT_H
#define CLI_POLICY_PROSPECT_H

#include "policy/caching.h"
#include "policy/config/routing.h"
#include "store/admin.h"

enum next_step {
    NEXT_SERVE,
    NEXT_SERVE_AND_REFRESH,
    NEXT_REVALIDATE,
    NEXT_FETCH,
    NEXT_BYPASS,
    NEXT_OFFLINE_504
};

/* The log's latest request for the URL. */
struct last_request {
    bool known;
    int64_t at_ms;
    int64_t http_status;
    enum reason reason; /* REASON_OK also for a token that this build does not know */
    struct buf program, verb, status, token, detail, content_type;
};

struct prospect {
    const struct config *config;
    struct request request;
    struct buf url; /* redacted */
    int64_t now_ms;

    struct position position;
    struct route route;
    bool role_by_content_type;

    struct store *store;
    enum reason store_trouble;
    bool stored;
    bool usable;       /* today's policy would let the entry answer */
    bool plain;        /* it answers a GET without credentials or a pinned address */
    bool can_validate; /* it has a validator */
    struct found found;
    struct verdict verdict;

    struct last_request last;

    enum next_step next;
    enum reason reason;
};

/* `url` outlives the prospect. False when out of memory; call prospect_free() either way. */
bool prospect_make(struct prospect *prospect, const struct config *config, const struct url *url);
void prospect_free(struct prospect *prospect);

#endif
