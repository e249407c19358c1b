/* What a multi handle tells of its transfers: messages, notifications, lists and counts. */
#include "shim/multi/state.h"

#include <stdlib.h>

/* CURLMNOTIFY_* and CURLMINFO_XFERS_*, which are newer than the headers we may be built with. */
enum {
    NOTIFY_INFO_READ,
    NOTIFY_EASY_DONE
};
enum {
    XFERS_CURRENT = 1,
    XFERS_RUNNING,
    XFERS_PENDING,
    XFERS_DONE,
    XFERS_ADDED
};

#define MESSAGE_OF(item) LINK_OWNER(item, struct message, link)

static void post(struct multi *multi, struct message *message)
{
    multi->queue_was_empty |= multi->unread_count == 0;
    message->announced = false;
    list_append(&multi->unread, &message->link);
    multi->unread_count++;
}

void post_done(struct multi *multi, struct easy *easy, CURLcode result)
{
    struct message *message = &easy->membership.message;
    message->content = (CURLMsg){.msg = CURLMSG_DONE, .easy_handle = easy->real};
    message->content.data.result = result;
    post(multi, message);
}

void post_foreign(struct multi *multi, const CURLMsg *content)
{
    struct message *message = calloc(1, sizeof *message);
    if (!message)
        return;
    message->content = *content;
    message->foreign = true;
    list_init(&message->link);
    post(multi, message);
}

static int discard_foreign(struct link *list, const CURL *handle)
{
    int count = 0;
    for (struct link *item = list->next, *next; item != list; item = next) {
        struct message *message = MESSAGE_OF(item);
        next = item->next;
        if (message->foreign && (!handle || message->content.easy_handle == handle)) {
            list_remove(item);
            free(message);
            count++;
        }
    }
    return count;
}

void discard_messages(struct multi *multi, CURL *handle, struct easy *easy)
{
    if (easy) {
        multi->unread_count -= !list_is_empty(&easy->membership.message.link);
        list_remove(&easy->membership.message.link);
    } else {
        multi->unread_count -= discard_foreign(&multi->unread, handle);
        discard_foreign(&multi->read, handle);
    }
}

CURLMsg *multi_info_read(struct multi *multi, int *remaining)
{
    *remaining = 0;
    if (multi->busy || list_is_empty(&multi->unread))
        return NULL;
    struct message *message = MESSAGE_OF(multi->unread.next);
    list_remove(&message->link);
    if (message->foreign)
        list_append(&multi->read, &message->link);
    *remaining = --multi->unread_count;
    return &message->content;
}

void multi_notify(struct multi *multi, unsigned notification, bool enabled)
{
    unsigned bit = notification <= NOTIFY_EASY_DONE ? 1U << notification : 0;
    multi->notifications = enabled ? multi->notifications | bit : multi->notifications & ~bit;
}

static void notify(struct multi *multi, unsigned notification, CURL *handle)
{
    if (multi->notify && (multi->notifications & 1U << notification))
        multi->notify(multi->real, notification, handle, multi->notify_data);
}

/* The callback may read messages and remove handles, so the search starts afresh each time. */
static struct message *first_unannounced(const struct multi *multi)
{
    struct message *first = NULL;
    for (struct link *item = multi->unread.previous;
         item != &multi->unread && !MESSAGE_OF(item)->announced; item = item->previous)
        first = MESSAGE_OF(item);
    return first;
}

void send_notifications(struct multi *multi)
{
    bool has_news = multi->queue_was_empty;
    multi->queue_was_empty = false;
    if (!multi->notify)
        return;
    multi->notifying = true;
    for (struct message *message; (message = first_unannounced(multi));) {
        message->announced = true;
        notify(multi, NOTIFY_EASY_DONE, message->content.easy_handle);
    }
    if (has_news && multi->unread_count)
        notify(multi, NOTIFY_INFO_READ, MESSAGE_OF(multi->unread.next)->content.easy_handle);
    multi->notifying = false;
}

/*
 * The program frees the array with curl_free(), so it must come from libcurl's allocator, which the
 * program may have replaced. Unescaping a string is the one way to ask that for memory.
 */
static void *allocate_in_libcurl(const struct libcurl *lib, size_t size)
{
    char *filler = size < INT32_MAX ? malloc(size) : NULL;
    if (!filler)
        return NULL;
    memset(filler, 'x', size);
    void *memory = lib->easy_unescape(NULL, filler, (int)size, NULL);
    free(filler);
    return memory;
}

CURL **multi_get_handles(struct multi *multi)
{
    CURL **real = multi->lib->multi_get_handles(multi->real);
    size_t count = 0;
    while (real && real[count])
        count++;
    CURL **all =
        real ? allocate_in_libcurl(multi->lib, (count + multi->attached_count + 1) * sizeof(CURL *))
             : NULL;
    if (all) {
        memcpy(all, real, count * sizeof(CURL *));
        LIST_EACH (item, &multi->attached)
            if (!EASY_OF(item, attached)->membership.in_real_multi)
                all[count++] = EASY_OF(item, attached)->real;
        all[count] = NULL;
    }
    multi->lib->free(real);
    return all;
}

CURLMcode multi_get_offt(struct multi *multi, multi_info info, curl_off_t *value)
{
    CURLMcode code = multi->lib->multi_get_offt(multi->real, info, value);
    if (code != CURLM_OK)
        return code;
    switch ((unsigned)info) {
    case XFERS_CURRENT:
        LIST_EACH (item, &multi->attached)
            *value += !EASY_OF(item, attached)->membership.in_real_multi;
        break;
    case XFERS_RUNNING:
        *value += (curl_off_t)(multi->unfinished_count - multi->fetching_count);
        break;
    case XFERS_DONE:
        *value = multi->unread_count;
        break;
    case XFERS_ADDED:
        *value = multi->added_count;
        break;
    default:
        break;
    }
    return CURLM_OK;
}
