/* A session with a Redis server, or with the cluster that it turns out to be a node of. */
#ifndef STORE_SHARED_REDIS_CLIENT_H
#define STORE_SHARED_REDIS_CLIENT_H

#include "store/shared/redis_link.h"

/* Every key starts with this. The number is the format's. */
#define REDIS_KEY_PREFIX "withcache:1:"

struct redis_client;

/* Connects to nothing. `url` must outlive the client. */
struct redis_client *redis_client_open(const char *url, struct call *call);
void redis_client_close(struct redis_client *client);

/*
 * Runs commands whose keys share the hash tag `tag`, following MOVED and ASK. An error reply is a
 * failure. Release the commands whatever the result.
 */
bool redis_run(struct redis_client *client, struct call *call, const char *tag,
               struct command *commands, size_t count);

/* The same for a command without keys, on one node. */
bool redis_run_on(struct redis_client *client, struct call *call, const struct redis_address *node,
                  struct command *command);

/* Appends a struct redis_address for each node that holds keys. */
bool redis_list_masters(struct redis_client *client, struct call *call, struct buf *nodes);

/* A number as a word of a command. */
struct numeral {
    char digits[24];
};

struct span numeral_of(struct numeral *numeral, int64_t value);

#endif
