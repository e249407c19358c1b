/* When a miss waits for someone else's fetch of the same request. */
#include "shim/transfer/states.h"

/* The fetcher may be stopped, or blocked on a pipe that leads to the waiter. */
enum {
    LONGEST_WAIT_US = 15000000
};

/* The transfers of this process that hold a flight. */
static struct link holders = {&holders, &holders};

/* A fetch that this thread drives from elsewhere stands still for as long as we wait for it. */
static bool fetcher_needs_this_thread(const struct transfer *t)
{
    bool needed = false;
    runtime_lock();
    LIST_EACH (item, &holders) {
        const struct flight_holder *holder = LINK_OWNER(item, struct flight_holder, link);
        needed |= pthread_equal(holder->thread, pthread_self()) &&
                  (!holder->multi || holder->multi != t->easy->membership.multi) &&
                  memcmp(&holder->key, &t->hop.print.key, sizeof holder->key) == 0;
    }
    runtime_unlock();
    return needed;
}

/* At most half of the program's timeout. */
static bool has_waited_enough(const struct transfer *t)
{
    int64_t waited_us = t->course.waited_us;
    return waited_us >= LONGEST_WAIT_US || waited_us >= t->run.deadline_us - clock_mono_us();
}

bool coalesce_must_wait(struct transfer *t)
{
    /* The answer to a range is not stored, so nobody could gain by waiting for it. */
    enum flight_result result =
        fields_find(t->hop.request.fields, SPAN("Range"), NULL)
            ? FLIGHT_NONE
            : flight_begin(&t->flight, &runtime.config->storage, &t->hop.print);
    if (result == FLIGHT_TAKEN && !has_waited_enough(t) && !fetcher_needs_this_thread(t))
        return true;
    t->course.flight_settled = true;
    /* The wait was our idea: it must not make a fetch time out that would have succeeded. */
    if (t->run.deadline_us != CLOCK_NEVER)
        t->run.deadline_us += t->course.waited_us;
    if (result == FLIGHT_OURS) {
        runtime_lock();
        t->holder.thread = pthread_self();
        t->holder.multi = t->easy->membership.multi;
        t->holder.key = t->hop.print.key;
        list_append(&holders, &t->holder.link);
        runtime_unlock();
    }
    return false;
}

void coalesce_release(struct transfer *t)
{
    if (!t->flight.held)
        return;
    flight_end(&t->flight);
    runtime_lock();
    list_remove(&t->holder.link);
    runtime_unlock();
}

void coalesce_conclude(struct transfer *t, bool worth_waiting)
{
    /* After a failed refresh the flight is still what keeps the next ones to one at a time. */
    if (t->course.flight_settled && !t->course.flight_concluded &&
        (worth_waiting || !t->is_refresh))
        flight_note_cacheable(&runtime.config->storage, &t->hop.print, worth_waiting);
    t->course.flight_concluded = true;
    coalesce_release(t);
}
