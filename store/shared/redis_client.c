#include "store/shared/redis_client.h"

#include <stdio.h>
#include <stdlib.h>
#include <xxhash.h>

enum {
    LINKS = 8,
    ROUTES = 256,
    REDIRECTIONS_MOST = 5
};

/*
 * No map of a cluster is fetched: most processes end before it would pay. A command goes to the
 * node that the URL names, unless its tag was lately redirected elsewhere.
 */
struct redis_client {
    struct redis_url url;
    struct redis_link links[LINKS]; /* the first is the URL's */
    size_t next_link;
    uint8_t routes[ROUTES]; /* by a tag's hash, the link to try first */
};

struct span numeral_of(struct numeral *numeral, int64_t value)
{
    snprintf(numeral->digits, sizeof numeral->digits, "%lld", (long long)value);
    return span_of(numeral->digits);
}

struct redis_client *redis_client_open(const char *url, struct call *call)
{
    struct redis_client *client = calloc(1, sizeof *client);
    if (!client) {
        call_fail_memory(call);
        return NULL;
    }
    const char *fault = redis_url_parse(&client->url, url);
    if (fault) {
        call_fail(call, "%s", fault);
        redis_client_close(client);
        return NULL;
    }
    client->links[0].address = client->url.address;
    return client;
}

void redis_client_close(struct redis_client *client)
{
    for (size_t i = 0; i < LINKS; i++)
        kept_fd_close(&client->links[i].socket);
    redis_url_free(&client->url);
    free(client);
}

static struct redis_link *link_to(struct redis_client *client, const struct redis_address *address)
{
    for (struct redis_link *link = client->links; link < client->links + LINKS; link++)
        if (link->address.port == address->port && !strcmp(link->address.host, address->host))
            return link;
    struct redis_link *link = &client->links[1 + client->next_link++ % (LINKS - 1)];
    kept_fd_close(&link->socket);
    link->address = *address;
    return link;
}

/* Reads "MOVED slot host:port" or "ASK ...", and makes the command ready to be sent again. */
static bool take_redirection(struct command *command, struct redis_address *target)
{
    if (command->reply->type != REDIS_REPLY_ERROR)
        return false;
    struct span rest = reply_text(command->reply);
    struct span code = span_cut(&rest, ' ');
    span_cut(&rest, ' ');
    command->asking = span_equal(code, SPAN("ASK"));
    if (!(command->asking || span_equal(code, SPAN("MOVED"))) ||
        !redis_address_parse(target, rest) || !target->port)
        return false;
    commands_release(command, 1);
    return true;
}

static bool check_reply(struct call *call, const redisReply *reply)
{
    if (reply->type != REDIS_REPLY_ERROR)
        return true;
    call->refused = !span_starts(reply_text(reply), SPAN("NOAUTH"));
    if (!call->refused)
        return call_fail(call, "the server wants a password (NOAUTH)");
    return call_fail(call, "the server says: %s", reply->str);
}

bool redis_run(struct redis_client *client, struct call *call, const char *tag,
               struct command *commands, size_t count)
{
    uint8_t *route = &client->routes[XXH3_64bits(tag, strlen(tag)) % ROUTES];
    struct redis_link *link = &client->links[*route];
    for (int hop = 0; hop <= REDIRECTIONS_MOST; hop++) {
        if (!redis_link_exchange(link, &client->url, call, commands, count)) {
            memset(client->routes, 0, sizeof client->routes);
            return false;
        }
        struct redis_address target = link->address;
        const struct command *redirected = NULL;
        for (struct command *command = commands; command < commands + count; command++)
            if (take_redirection(command, &target))
                redirected = command;
            else if (!check_reply(call, command->reply))
                return false;
        if (!redirected)
            return true;
        link = link_to(client, &target);
        if (!redirected->asking)
            *route = (uint8_t)(link - client->links);
    }
    return call_fail(call, "the cluster redirects in a circle");
}

bool redis_run_on(struct redis_client *client, struct call *call, const struct redis_address *node,
                  struct command *command)
{
    return redis_link_exchange(link_to(client, node), &client->url, call, command, 1) &&
           check_reply(call, command->reply);
}

/* A line of CLUSTER NODES: "id host:port@bus flags ...". */
static void add_if_master(struct buf *nodes, struct span line, struct redis_address node)
{
    span_cut(&line, ' ');
    struct span address = span_cut(&line, ' ');
    struct span flags = span_cut(&line, ' ');
    if (span_contains_nocase(flags, SPAN("master")) && !span_ends_nocase(flags, SPAN("fail")) &&
        redis_address_parse(&node, span_cut(&address, '@')))
        buf_add(nodes, &node, sizeof node);
}

/* For a user who may not ask: only a cluster refuses two keys of different slots. */
static bool is_known_to_stand_alone(struct redis_client *client, int64_t timeout_us)
{
    struct call call;
    call_start(&call, timeout_us);
    struct command command = {
        .words = {SPAN("EXISTS"), SPAN(REDIS_KEY_PREFIX "{a}"), SPAN(REDIS_KEY_PREFIX "{b}")}};
    bool accepted = redis_run_on(client, &call, &client->url.address, &command);
    commands_release(&command, 1);
    return accepted;
}

bool redis_list_masters(struct redis_client *client, struct call *call, struct buf *nodes)
{
    const struct redis_address *first = &client->url.address;
    struct command command = {.words = {SPAN("CLUSTER"), SPAN("NODES")}};
    bool listed = redis_run_on(client, call, first, &command);
    if (listed) {
        for (struct span rest = reply_text(command.reply); rest.len;)
            add_if_master(nodes, span_cut_line(&rest), *first);
    } else if (call->refused && is_known_to_stand_alone(client, call->timeout_us)) {
        call_start(call, call->timeout_us);
        buf_add(nodes, first, sizeof *first);
        listed = true;
    }
    commands_release(&command, 1);
    return listed && (!nodes->failed || call_fail_memory(call));
}
