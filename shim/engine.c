/* The engine's entry point. */
#include "shim/handle/easy.h"
#include "shim/multi/multi.h"
#include "shim/runtime.h"

#include <errno.h>

__attribute__((visibility("default"))) engine_start_fn withcache_engine_start;

const struct engine *withcache_engine_start(const struct engine_host *host)
{
    static const struct engine engine = {
        .easy_new = easy_new,
        .easy_copy = easy_copy,
        .easy_reset = easy_reset,
        .easy_cleanup = easy_cleanup,
        .easy_setopt = easy_setopt,
        .easy_getinfo = easy_getinfo,
        .easy_perform = easy_perform,
        .easy_pause = easy_pause,
        .easy_header = easy_header,
        .easy_nextheader = easy_nextheader,
        .share_new = share_new,
        .share_note = share_note,
        .share_free = share_free,
        .multi_new = multi_new,
        .multi_is_busy = multi_is_busy,
        .multi_cleanup = multi_cleanup,
        .multi_setopt = multi_setopt,
        .multi_add = multi_add,
        .multi_remove = multi_remove,
        .multi_drive = multi_drive,
        .multi_info_read = multi_info_read,
        .multi_timeout = multi_timeout,
        .multi_fdset = multi_fdset,
        .multi_wait = multi_wait,
        .multi_waitfds = multi_waitfds,
        .multi_get_handles = multi_get_handles,
        .multi_get_offt = multi_get_offt,
        .multi_notify = multi_notify,
    };
    return runtime_start(host, program_invocation_short_name) ? &engine : NULL;
}
