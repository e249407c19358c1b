/*
 * A connection to one Redis server. hiredis writes the commands and reads the replies; the socket
 * is ours, since hiredis's own would raise SIGPIPE, be inherited, and time each read separately.
 */
#ifndef STORE_SHARED_REDIS_LINK_H
#define STORE_SHARED_REDIS_LINK_H

#include "policy/redis_url.h"
#include "store/shared/socket.h"

#include <hiredis/hiredis.h>

enum {
    COMMAND_WORDS_MOST = 12
};

struct command {
    struct span words[COMMAND_WORDS_MOST]; /* up to the first whose pointer is NULL */
    bool asking;                           /* goes after ASKING */
    redisReply *reply;
};

void commands_release(struct command *commands, size_t count);

static inline struct span reply_text(const redisReply *reply)
{
    return (struct span){reply->str, reply->str ? reply->len : 0};
}

/* Set `address` and zero the rest. */
struct redis_link {
    struct redis_address address;
    struct kept_fd socket;
};

/*
 * Sends, in one go, the commands that have no reply yet, and gives each its reply, which may be an
 * error. Connects and logs in first if need be. A failure closes the connection.
 */
bool redis_link_exchange(struct redis_link *link, const struct redis_url *url, struct call *call,
                         struct command *commands, size_t count);

#endif
