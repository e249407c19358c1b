/* Stream sockets that keep to a call's deadline and never raise SIGPIPE. */
#ifndef STORE_SHARED_SOCKET_H
#define STORE_SHARED_SOCKET_H

#include "store/shared/call.h"
#include "util/file.h"

/* `host` is a name, or an address without brackets. Resolving it counts against the deadline. */
bool socket_connect_tcp(struct kept_fd *kept, struct call *call, const char *host, uint16_t port);
bool socket_connect_unix(struct kept_fd *kept, struct call *call, const char *path);

/* Whether a connection that was left idle is still ours, and the peer has not closed it. */
bool socket_is_reusable(const struct kept_fd *kept);

bool socket_send(const struct kept_fd *kept, struct call *call, struct span bytes);

/* Returns how many bytes came; 0 on failure. */
size_t socket_receive(const struct kept_fd *kept, struct call *call, void *bytes, size_t most);

#endif
