/* The store's directory, which the index, the bodies, the locks and the default log share. */
#ifndef STORE_DIRECTORY_H
#define STORE_DIRECTORY_H

#include "policy/reason.h"

/*
 * Creates the directory, 0700, if it is missing, and says whether files may be made in it:
 * REASON_OK, or REASON_STORE_UNSAFE, _NEWER, _READ_ONLY, _FULL or _ERROR. Call it before creating
 * anything there.
 */
enum reason store_directory_prepare(const char *path);

#endif
