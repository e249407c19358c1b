#ifndef CLI_REPORT_LOG_ACCESS_H
#define CLI_REPORT_LOG_ACCESS_H

/* Why this user can neither append to the log nor create it, as strerror() says; else NULL. */
const char *log_write_trouble(const char *path);

#endif
