/* getaddrinfo() with a deadline. A name is resolved in a thread, which is left behind if late. */
#ifndef STORE_SHARED_RESOLVE_H
#define STORE_SHARED_RESOLVE_H

#include "store/shared/call.h"

#include <netdb.h>

/* For freeaddrinfo(); NULL on failure. */
struct addrinfo *resolve_host(struct call *call, const char *host, uint16_t port);

#endif
