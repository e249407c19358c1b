/*
 * redis://[user][:password]@host[:port][/db] and valkey://...
 * unix://[[user][:password]@]/path[?db=N] and redis+unix://...
 */
#ifndef POLICY_REDIS_URL_H
#define POLICY_REDIS_URL_H

#include "util/buf.h"

struct redis_address {
    char host[256]; /* without brackets; or the path of a Unix socket */
    uint16_t port;  /* 0 for a Unix socket */
};

/* Reads "host[:port]". An empty host or a missing port leaves that part of `address` as it is. */
bool redis_address_parse(struct redis_address *address, struct span text);

struct redis_url {
    struct span scheme;
    struct redis_address address;
    struct buf user; /* decoded */
    struct buf password;
    uint64_t database;
};

/* Returns NULL, or what is wrong, in words that quote nothing. Free the URL either way. */
const char *redis_url_parse(struct redis_url *url, const char *text);
void redis_url_free(struct redis_url *url);

/* Appends the URL without user and password. */
void redis_url_describe(struct buf *out, const char *text);

#endif
