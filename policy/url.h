/*
 * Absolute http and https URLs. A parsed URL borrows the text that it was parsed from.
 * Parsing changes no byte of the path or query: two spellings are two resources.
 */
#ifndef POLICY_URL_H
#define POLICY_URL_H

#include "util/buf.h"

enum {
    HOST_SIZE = 256
};

struct url {
    bool https;
    bool has_userinfo;
    bool has_query;    /* "/a?" and "/a" differ */
    bool trailing_dot; /* routing ignores it, but the origin sees it */
    uint16_t port;     /* the scheme's own when the URL names none */
    struct span userinfo;
    struct span path;     /* "/" when the URL has none */
    struct span query;    /* without "?"; the fragment is dropped */
    char host[HOST_SIZE]; /* as host_normalise() leaves it; an IPv6 address keeps its brackets */
};

/* Refuses what clients read in different ways: spaces, control bytes, an escape in the host. */
bool url_parse(struct url *url, struct span text);

/* Lower case and punycode (UTS 46; lower case alone if that fails), without a trailing dot. */
bool host_normalise(char host[HOST_SIZE], struct span name);

bool url_same_origin(const struct url *a, const struct url *b);

enum reach {
    REACH_MACHINE, /* loopback */
    REACH_LINK,    /* link-local, where clouds tell each machine about itself */
    REACH_BEYOND   /* or no IP address at all */
};

enum reach address_reach(struct span address);

/* Whether the host, by its spelling alone, is another one for each machine. */
bool url_is_local(const struct url *url);

/* Appends "scheme://host", with its trailing dot, and ":port" unless it is the scheme's own. */
void url_add_origin(struct buf *out, const struct url *url);

/* Appends the URL for display: no userinfo, and REDACTED for each secret query value. */
void url_add_redacted(struct buf *out, const struct url *url);

/* Whether a query parameter, still percent-encoded, is named like a key, token, secret, password
 * or signature. */
bool url_param_is_secret(struct span name);

/* Appends `reference` resolved against `base` (RFC 3986 section 5.2). */
bool url_resolve(struct buf *out, const struct url *base, struct span reference);

/* Matches a glob in which "*" spans any bytes, "/" included; "?" and "[a-z]" stand for one. */
bool glob_matches(struct span pattern, struct span text);

/* Also says what the first "*" took, which is as little as it can; empty without one. */
bool glob_capture(struct span pattern, struct span text, struct span *first_star);

#endif
