/*
 * Where withcache's own files are. They sit together in one directory, build/ in a checkout and
 * lib/withcache/ once installed, so each finds the others from its own path.
 */
#ifndef UTIL_INSTALL_H
#define UTIL_INSTALL_H

#define WITHCACHE_VERSION "0.1.0"

#define INSTALL_PRELOAD "libwithcache.so"
#define INSTALL_ENGINE "libwithcache-engine.so"
#define INSTALL_HELPER "withcache-helper"
#define INSTALL_CONFIG "cache.yaml"

/* The helper's first argument when the engine starts it, with a job on standard input. */
#define HELPER_REFRESH_JOB "--internal-refresh"

#endif
