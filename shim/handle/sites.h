/*
 * What libcurl would have remembered of hosts, had it seen the requests that were hits: addresses
 * pinned with CURLOPT_RESOLVE, which stay in its DNS cache, and Strict-Transport-Security.
 *
 * A `struct sites` stands beside each of libcurl's own caches: in a share, a multi handle or an
 * easy handle. Zeroed, it is empty. Its functions take the runtime lock, since threads use shares.
 */
#ifndef SHIM_HANDLE_SITES_H
#define SHIM_HANDLE_SITES_H

#include "policy/url.h"

#include <stdatomic.h>

struct sites {
    atomic_bool has_pins;
    atomic_bool has_secure_hosts;
    bool uncertain;          /* a pin expires or was removed: who answers is not known */
    struct buf pins;         /* a line each, as CURLOPT_RESOLVE spells them */
    struct buf unapplied;    /* those that libcurl has not been given yet */
    struct buf secure_hosts; /* a line each; a leading dot takes in subdomains */
};

void sites_free(struct sites *sites);

void sites_add_pins(struct sites *sites, struct span lines);

/* Appends the pins that apply to `url`, or all for NULL. False when they are not known. */
bool sites_pins_for(struct sites *sites, const struct url *url, struct buf *out);

/* Whether one of `pins` leads to `address`. */
bool sites_pins_name(struct span pins, struct span address);

/* Moves the pins that libcurl still lacks to the end of `out`. */
void sites_take_unapplied(struct sites *sites, struct buf *out);

/* `value` is that of a Strict-Transport-Security field. */
void sites_note_secure(struct sites *sites, const char *host, struct span value);
bool sites_is_secure(struct sites *sites, const char *host);

#endif
