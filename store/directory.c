#include "store/directory.h"

#include "store/local/layout.h"

#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

enum reason store_directory_prepare(const char *path)
{
    unsigned format;
    enum reason reason = layout_inspect(path, &format);
    if (reason == REASON_STORE_ERROR && errno == ENOENT)
        reason = file_make_directories(path) ? layout_inspect(path, &format) : reason_of(errno);
    if (reason == REASON_OK && faccessat(AT_FDCWD, path, W_OK | X_OK, AT_EACCESS) != 0)
        reason = reason_of(errno);
    return reason;
}
