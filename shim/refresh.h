/* Stale-while-revalidate: a request handed to a detached helper process, which outlives the
 * program. */
#ifndef SHIM_REFRESH_H
#define SHIM_REFRESH_H

/* The helper's side: runs the job on standard input. `directory` holds withcache's own files. */
int refresh_run_job(const char *directory);

#endif
