#include "store/local/locks.h"

#include <pthread.h>
#include <sched.h>

static struct {
    _Alignas(128) pthread_mutex_t mutex;
    int cancel_state; /* the holder's */
} locks[LOCK_COUNT];

void lock_take(enum lock lock)
{
    /* A thread cancelled in one of our system calls would keep the lock for ever. */
    int cancel_state;
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &cancel_state);
    pthread_mutex_lock(&locks[lock].mutex);
    locks[lock].cancel_state = cancel_state;
}

bool lock_try(enum lock lock)
{
    if (pthread_mutex_trylock(&locks[lock].mutex) != 0)
        return false;
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &locks[lock].cancel_state);
    return true;
}

void lock_release(enum lock lock)
{
    int cancel_state = locks[lock].cancel_state;
    pthread_mutex_unlock(&locks[lock].mutex);
    pthread_setcancelstate(cancel_state, NULL);
}

static void take_all(void)
{
    for (enum lock lock = 0; lock < LOCK_COUNT; lock++)
        lock_take(lock);
}

static void release_all(void)
{
    for (enum lock lock = LOCK_COUNT; lock > 0; lock--)
        lock_release(lock - 1);
}

static void set_up(void)
{
    for (enum lock lock = 0; lock < LOCK_COUNT; lock++)
        pthread_mutex_init(&locks[lock].mutex, NULL);
    pthread_atfork(take_all, release_all, release_all);
}

void locks_init(void)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, set_up);
}

unsigned lane_enter(void)
{
    unsigned lane = (unsigned)sched_getcpu() % LANES;
    lock_take(LOCK_FIRST_LANE + lane);
    return lane;
}

void lane_leave(unsigned lane)
{
    lock_release(LOCK_FIRST_LANE + lane);
}

void lanes_close(void)
{
    for (unsigned lane = 0; lane < LANES; lane++)
        lock_take(LOCK_FIRST_LANE + lane);
}

void lanes_open(void)
{
    for (unsigned lane = LANES; lane > 0; lane--)
        lane_leave(lane - 1);
}
