#include "store/shared/resolve.h"

#include <pthread.h>
#include <semaphore.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>

/* Belongs to the caller and the thread together; the last to let go frees it. */
struct lookup {
    atomic_int owners;
    sem_t finished;
    int status;
    struct addrinfo *addresses;
    char port[8];
    char host[];
};

static void let_go(struct lookup *lookup)
{
    if (atomic_fetch_sub(&lookup->owners, 1) > 1)
        return;
    if (lookup->addresses)
        freeaddrinfo(lookup->addresses);
    sem_destroy(&lookup->finished);
    free(lookup);
}

static void look_up(struct lookup *lookup, int flags)
{
    struct addrinfo hints = {.ai_socktype = SOCK_STREAM, .ai_flags = AI_NUMERICSERV | flags};
    lookup->status = getaddrinfo(lookup->host, lookup->port, &hints, &lookup->addresses);
}

static void *run_lookup(void *argument)
{
    struct lookup *lookup = argument;
    look_up(lookup, 0);
    sem_post(&lookup->finished);
    let_go(lookup);
    return NULL;
}

/* The thread blocks every signal, so that none of the program's is delivered to it. */
static int start_thread(struct lookup *lookup)
{
    sigset_t all, mask;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &mask);
    lookup->owners = 2;
    pthread_t thread;
    int cause = pthread_create(&thread, NULL, run_lookup, lookup);
    if (cause)
        lookup->owners = 1;
    else
        pthread_detach(thread);
    pthread_sigmask(SIG_SETMASK, &mask, NULL);
    return cause;
}

static bool look_up_in_time(struct lookup *lookup, struct call *call)
{
    int cause = start_thread(lookup);
    if (cause)
        return call_fail_errno(call, "start the resolver", cause);
    struct timespec deadline = {call->deadline_us / 1000000, call->deadline_us % 1000000 * 1000};
    while (sem_clockwait(&lookup->finished, CLOCK_MONOTONIC, &deadline) != 0)
        if (!call_remaining_ms(call))
            return call_fail(call, "cannot resolve %s within timeout_s", lookup->host);
    return lookup->status == 0 ||
           call_fail(call, "cannot resolve %s: %s", lookup->host, gai_strerror(lookup->status));
}

struct addrinfo *resolve_host(struct call *call, const char *host, uint16_t port)
{
    size_t host_size = strlen(host) + 1;
    struct lookup *lookup = calloc(1, sizeof *lookup + host_size);
    if (!lookup) {
        call_fail_memory(call);
        return NULL;
    }
    lookup->owners = 1;
    sem_init(&lookup->finished, 0, 0);
    memcpy(lookup->host, host, host_size);
    snprintf(lookup->port, sizeof lookup->port, "%u", port);

    struct addrinfo *addresses = NULL;
    look_up(lookup, AI_NUMERICHOST);
    if (lookup->status == 0 || look_up_in_time(lookup, call)) {
        addresses = lookup->addresses;
        lookup->addresses = NULL;
    }
    let_go(lookup);
    return addresses;
}
