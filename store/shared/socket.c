#include "store/shared/socket.h"

#include "store/shared/resolve.h"
#include "util/clock.h"

#include <errno.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <sys/un.h>

enum {
    BACKLOG_PAUSE_US = 1000
};

static bool await(int fd, short events, struct call *call)
{
    struct pollfd watched = {.fd = fd, .events = events};
    for (int remaining_ms; (remaining_ms = call_remaining_ms(call));) {
        int ready = poll(&watched, 1, remaining_ms);
        if (ready > 0)
            return true;
        if (ready < 0 && errno != EINTR)
            return call_fail_errno(call, "wait for the server", errno);
    }
    return call_fail_timeout(call);
}

static bool finish_connecting(int fd, struct call *call, const struct sockaddr *address,
                              socklen_t size)
{
    int cause;
    /* A Unix socket whose backlog is full cannot be waited for. */
    while ((cause = connect(fd, address, size) == 0 ? 0 : errno) == EAGAIN) {
        if (!call_remaining_ms(call))
            return call_fail_timeout(call);
        clock_sleep_us(BACKLOG_PAUSE_US);
    }
    if (cause == EINPROGRESS || cause == EINTR) {
        if (!await(fd, POLLOUT, call))
            return false;
        getsockopt(fd, SOL_SOCKET, SO_ERROR, &cause, &(socklen_t){sizeof cause});
    }
    return !cause || call_fail_errno(call, "connect", cause);
}

static bool connect_to(struct kept_fd *kept, struct call *call, const struct sockaddr *address,
                       socklen_t size)
{
    int fd = socket(address->sa_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (!kept_fd_adopt(kept, file_avoid_stdio(fd)))
        return call_fail_errno(call, "open a socket", errno);
    if (finish_connecting(kept->fd, call, address, size))
        return true;
    kept_fd_close(kept);
    return false;
}

bool socket_connect_tcp(struct kept_fd *kept, struct call *call, const char *host, uint16_t port)
{
    struct addrinfo *addresses = resolve_host(call, host, port);
    if (!addresses)
        return false;
    const int64_t deadline_us = call->deadline_us;
    for (const struct addrinfo *each = addresses; each && !kept->open; each = each->ai_next) {
        /* An address that stays silent must leave time for the next. */
        if (each->ai_next)
            call->deadline_us -= (deadline_us - clock_mono_us()) / 2;
        connect_to(kept, call, each->ai_addr, each->ai_addrlen);
        call->deadline_us = deadline_us;
    }
    freeaddrinfo(addresses);
    if (!kept->open)
        return false;
    call->error[0] = '\0';
    setsockopt(kept->fd, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int));
    return true;
}

bool socket_connect_unix(struct kept_fd *kept, struct call *call, const char *path)
{
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    size_t length = strlen(path);
    if (length >= sizeof address.sun_path)
        return call_fail_errno(call, "connect", ENAMETOOLONG);
    memcpy(address.sun_path, path, length);
    return connect_to(kept, call, (const struct sockaddr *)&address, sizeof address);
}

bool socket_is_reusable(const struct kept_fd *kept)
{
    struct stat status;
    struct pollfd watched = {.fd = kept->fd, .events = POLLIN};
    return kept_fd_check(kept, &status) && poll(&watched, 1, 0) == 0;
}

bool socket_send(const struct kept_fd *kept, struct call *call, struct span bytes)
{
    while (bytes.len) {
        ssize_t sent = send(kept->fd, bytes.ptr, bytes.len, MSG_NOSIGNAL);
        if (sent > 0)
            bytes = span_skip(bytes, (size_t)sent);
        else if (errno != EAGAIN && errno != EINTR)
            return call_fail_errno(call, "send", errno);
        if (bytes.len && !await(kept->fd, POLLOUT, call))
            return false;
    }
    return true;
}

size_t socket_receive(const struct kept_fd *kept, struct call *call, void *bytes, size_t most)
{
    while (await(kept->fd, POLLIN, call)) {
        ssize_t received = recv(kept->fd, bytes, most, 0);
        if (received > 0)
            return (size_t)received;
        if (received == 0)
            return call_fail(call, "the server closed the connection");
        if (errno != EAGAIN && errno != EINTR)
            return call_fail_errno(call, "receive", errno);
    }
    return 0;
}
