#include "store/shared/redis_link.h"

#include <stdio.h>
#include <stdlib.h>

/* What a server may make us allocate. */
enum {
    REPLY_BYTES_MOST = 16 << 20,
    REPLY_ELEMENTS_MOST = 100000,
    CHUNK_SIZE = 65536
};

#if HIREDIS_MAJOR >= 1
typedef size_t element_count;
#else
typedef int element_count;
#endif

struct replies {
    redisReader *reader;
    redisReplyObjectFunctions bounded;
    void *(*create_array)(const redisReadTask *, element_count);
    size_t elements;
    size_t bytes;
    char chunk[CHUNK_SIZE];
};

/* hiredis would allocate, and later walk, as many elements as the server announces. */
static void *create_bounded_array(const redisReadTask *task, element_count count)
{
    struct replies *replies = task->privdata;
    if ((size_t)count > REPLY_ELEMENTS_MOST - replies->elements)
        return NULL;
    replies->elements += (size_t)count;
    return replies->create_array(task, count);
}

static struct replies *replies_new(void)
{
    struct replies *replies = malloc(sizeof *replies);
    if (!replies || !(replies->reader = redisReaderCreate())) {
        free(replies);
        return NULL;
    }
    replies->bounded = *replies->reader->fn;
    replies->create_array = replies->bounded.createArray;
    replies->bounded.createArray = create_bounded_array;
    replies->reader->fn = &replies->bounded;
    replies->reader->privdata = replies;
    replies->elements = replies->bytes = 0;
    return replies;
}

static void replies_free(struct replies *replies)
{
    redisReaderFree(replies->reader);
    free(replies);
}

static redisReply *next_reply(struct replies *replies, struct redis_link *link, struct call *call)
{
    void *reply = NULL;
    while (redisReaderGetReply(replies->reader, &reply) == REDIS_OK) {
        if (reply)
            return reply;
        size_t count = socket_receive(&link->socket, call, replies->chunk, CHUNK_SIZE);
        if (!count)
            return NULL;
        replies->bytes += count;
        if (replies->bytes > REPLY_BYTES_MOST ||
            redisReaderFeed(replies->reader, replies->chunk, count) != REDIS_OK)
            break;
    }
    call_fail(call, "the answer is not Redis's, or is too large");
    return NULL;
}

static bool receive_replies(struct redis_link *link, struct call *call, struct command *commands,
                            size_t count)
{
    struct replies *replies = replies_new();
    if (!replies) {
        call_fail_memory(call);
        return false;
    }
    bool complete = true;
    for (struct command *command = commands; complete && command < commands + count; command++) {
        if (command->reply)
            continue;
        command->reply = next_reply(replies, link, call);
        if (command->reply && command->asking) {
            freeReplyObject(command->reply);
            command->reply = next_reply(replies, link, call);
        }
        complete = command->reply;
    }
    replies_free(replies);
    return complete;
}

static void add_command(struct buf *out, const struct span words[COMMAND_WORDS_MOST])
{
    const char *starts[COMMAND_WORDS_MOST];
    size_t lengths[COMMAND_WORDS_MOST];
    int count = 0;
    for (; count < COMMAND_WORDS_MOST && words[count].ptr; count++) {
        starts[count] = words[count].ptr;
        lengths[count] = words[count].len;
    }
    char *formatted;
    long long length = redisFormatCommandArgv(&formatted, count, starts, lengths);
    if (length < 0) {
        out->failed = true;
        return;
    }
    buf_add(out, formatted, (size_t)length);
    redisFreeCommand(formatted);
}

static bool round_trip(struct redis_link *link, struct call *call, struct command *commands,
                       size_t count)
{
    struct buf out = {0};
    for (size_t i = 0; i < count; i++) {
        if (commands[i].reply)
            continue;
        if (commands[i].asking)
            add_command(&out, (struct span[COMMAND_WORDS_MOST]){SPAN("ASKING")});
        add_command(&out, commands[i].words);
    }
    bool sent =
        out.failed ? call_fail_memory(call) : socket_send(&link->socket, call, buf_span(&out));
    buf_free(&out);
    return sent && receive_replies(link, call, commands, count);
}

void commands_release(struct command *commands, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        if (commands[i].reply)
            freeReplyObject(commands[i].reply);
        commands[i].reply = NULL;
    }
}

/* Of an error only the code is told, since a server may quote the command, password and all. */
static bool check_greeting(struct call *call, const struct command *command)
{
    if (command->reply->type != REDIS_REPLY_ERROR)
        return true;
    struct span message = reply_text(command->reply);
    struct span code = span_take(span_cut(&message, ' '), 16);
    bool is_login = span_equal(command->words[0], SPAN("AUTH")) || span_equal(code, SPAN("NOAUTH"));
    return call_fail(call, "the server refused the %s (%.*s)",
                     is_login ? "user or password" : "database number", (int)code.len, code.ptr);
}

/* In a round trip of its own, lest a write land under the wrong user or in the wrong database. */
static bool greet(struct redis_link *link, const struct redis_url *url, struct call *call)
{
    struct command commands[2];
    size_t count = 0;
    struct span password = {buf_str(&url->password), url->password.len};
    if (url->user.len)
        commands[count++] =
            (struct command){.words = {SPAN("AUTH"), buf_span(&url->user), password}};
    else if (password.len)
        commands[count++] = (struct command){.words = {SPAN("AUTH"), password}};
    char database[24];
    snprintf(database, sizeof database, "%llu", (unsigned long long)url->database);
    if (url->database)
        commands[count++] = (struct command){.words = {SPAN("SELECT"), span_of(database)}};
    if (!count)
        return true;

    bool accepted = round_trip(link, call, commands, count);
    for (size_t i = 0; accepted && i < count; i++)
        accepted = check_greeting(call, &commands[i]);
    commands_release(commands, count);
    return accepted;
}

static bool make_ready(struct redis_link *link, const struct redis_url *url, struct call *call)
{
    if (socket_is_reusable(&link->socket))
        return true;
    kept_fd_close(&link->socket);
    const struct redis_address *address = &link->address;
    bool connected = address->port
                         ? socket_connect_tcp(&link->socket, call, address->host, address->port)
                         : socket_connect_unix(&link->socket, call, address->host);
    return connected && greet(link, url, call);
}

bool redis_link_exchange(struct redis_link *link, const struct redis_url *url, struct call *call,
                         struct command *commands, size_t count)
{
    if (make_ready(link, url, call) && round_trip(link, call, commands, count))
        return true;
    kept_fd_close(&link->socket);
    return false;
}
