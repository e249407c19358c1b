/*
 * --summary. The run's processes copy their lines to a private log, so the figures hold whether
 * the main log is off, unwritable, shared with other runs or rotated away.
 *
 *   summary_begin, start the program and wait for it, summary_report or summary_abandon
 */
#ifndef CLI_REPORT_SUMMARY_H
#define CLI_REPORT_SUMMARY_H

/* Makes the private log and names it in this process's environment, for the program to inherit.
 * Returns 0, or says what failed and returns EXIT_OWN_ERROR. */
int summary_begin(void);

/* Removes the private log, as summary_report() does. */
void summary_abandon(void);

#endif
