/*
 * The script has a command per line. Each acts on the newest handle.
 *
 *   new                  another handle, beside those that exist
 *   set OPTION [VALUE]   curl_easy_setopt; a list grows by one item; no VALUE means NULL
 *   callback NAME        see callbacks.c
 *   react NAME POSITION  see struct reactions
 *   share                join the one share, of cookies, names and connections
 *   reset, duplicate     curl_easy_reset; go on with a duplicate and clean up the original
 *   perform API          run all handles, see drive.c
 *   end                  clean up all handles
 */
#include "tracer.h"

#include <stdlib.h>
#include <string.h>

enum {
    MAX_HANDLES = 128,
    MAX_LISTS = 4096
};

static struct handle handles[MAX_HANDLES];
static int handle_count;
static CURLSH *share;

/* libcurl borrows lists, and a duplicate shares them, so they live until `end`. */
static struct list {
    const struct handle *owner;
    CURLoption option;
    struct curl_slist *items;
} lists[MAX_LISTS];
static int list_count;

void die(const char *what, const char *detail)
{
    fprintf(stderr, "tracer: %s: %s\n", what, detail);
    exit(2);
}

static struct curl_slist *grow_list(const struct handle *handle, CURLoption option,
                                    const char *item)
{
    struct list *list = lists;
    while (list < lists + list_count && (list->owner != handle || list->option != option))
        list++;
    if (list == lists + MAX_LISTS)
        die("too many lists", item);
    if (list == lists + list_count)
        lists[list_count++] = (struct list){handle, option, NULL};
    return list->items = curl_slist_append(list->items, item);
}

static CURLcode set_option(struct handle *handle, const char *name, const char *value)
{
    const struct curl_easyoption *option = curl_easy_option_by_name(name);
    if (!option)
        die("no such option", name);
    if (!value)
        return curl_easy_setopt(handle->easy, option->id, NULL);
    switch (option->type) {
    case CURLOT_LONG:
    case CURLOT_VALUES:
        return curl_easy_setopt(handle->easy, option->id, strtol(value, NULL, 10));
    case CURLOT_OFF_T:
        return curl_easy_setopt(handle->easy, option->id, (curl_off_t)strtoll(value, NULL, 10));
    case CURLOT_SLIST:
        return curl_easy_setopt(handle->easy, option->id, grow_list(handle, option->id, value));
    default:
        return curl_easy_setopt(handle->easy, option->id, value);
    }
}

static void set_reaction(struct reactions *react, const char *name, const char *position)
{
    const struct {
        const char *name;
        long *position;
    } known[] = {
        {"fail_at_header", &react->fail_at_header}, {"pause_at_header", &react->pause_at_header},
        {"fail_at_byte", &react->fail_at_byte},     {"pause_at_byte", &react->pause_at_byte},
        {"abort_at_byte", &react->abort_at_byte},
    };
    for (size_t i = 0; position && i < sizeof known / sizeof *known; i++) {
        if (strcmp(name, known[i].name) == 0) {
            *known[i].position = strtol(position, NULL, 10);
            return;
        }
    }
    die("bad reaction", name);
}

static void adopt(struct handle *handle, CURL *easy)
{
    handle->easy = easy;
    curl_easy_setopt(easy, CURLOPT_PRIVATE, handle);
    curl_easy_setopt(easy, CURLOPT_ERRORBUFFER, handle->error);
}

static void add_handle(void)
{
    if (handle_count == MAX_HANDLES)
        die("new", "too many handles");
    struct handle *handle = &handles[handle_count++];
    *handle = (struct handle){.react = {-1, -1, -1, -1, -1}};
    handle->file = open_memstream(&handle->file_bytes, &handle->file_size);
    adopt(handle, curl_easy_init());
}

static void end_handles(void)
{
    while (handle_count > 0) {
        struct handle *handle = &handles[--handle_count];
        curl_easy_cleanup(handle->easy);
        fclose(handle->file);
        free(handle->file_bytes);
    }
    while (list_count > 0)
        curl_slist_free_all(lists[--list_count].items);
    curl_share_cleanup(share);
    share = NULL;
}

static void join_share(struct handle *handle)
{
    if (!share) {
        share = curl_share_init();
        curl_share_setopt(share, CURLSHOPT_SHARE, CURL_LOCK_DATA_COOKIE);
        curl_share_setopt(share, CURLSHOPT_SHARE, CURL_LOCK_DATA_DNS);
        curl_share_setopt(share, CURLSHOPT_SHARE, CURL_LOCK_DATA_CONNECT);
    }
    curl_easy_setopt(handle->easy, CURLOPT_SHARE, share);
}

static void act_on(struct handle *handle, const char *command, const char *name, const char *value)
{
    if (strcmp(command, "set") == 0) {
        if (set_option(handle, name, value) != CURLE_OK)
            die("libcurl refused", name);
    } else if (strcmp(command, "callback") == 0) {
        attach_callback(handle, name);
    } else if (strcmp(command, "react") == 0) {
        set_reaction(&handle->react, name, value);
    } else if (strcmp(command, "share") == 0) {
        join_share(handle);
    } else if (strcmp(command, "reset") == 0) {
        curl_easy_reset(handle->easy);
        adopt(handle, handle->easy);
    } else if (strcmp(command, "duplicate") == 0) {
        CURL *original = handle->easy;
        handle->easy = curl_easy_duphandle(original);
        curl_easy_cleanup(original);
    } else {
        die("no such command", command);
    }
}

int main(void)
{
    char *line = NULL;
    size_t capacity = 0;
    curl_global_init(CURL_GLOBAL_DEFAULT);
    while (getline(&line, &capacity, stdin) > 0) {
        line[strcspn(line, "\n")] = '\0';
        char *rest = line;
        const char *command = strsep(&rest, " ");
        const char *name = rest ? strsep(&rest, " ") : "";
        if (strcmp(command, "new") == 0)
            add_handle();
        else if (strcmp(command, "end") == 0)
            end_handles();
        else if (handle_count == 0)
            die("no handle for", command);
        else if (strcmp(command, "perform") == 0)
            drive(name, handles, handle_count);
        else
            act_on(&handles[handle_count - 1], command, name, rest);
    }
    free(line);
    end_handles();
    curl_global_cleanup();
    return 0;
}
