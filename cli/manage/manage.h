/* What the commands that manage the store have in common. */
#ifndef CLI_MANAGE_MANAGE_H
#define CLI_MANAGE_MANAGE_H

#include "cli/command.h"
#include "cli/output/emit.h"
#include "store/admin.h"
#include "store/shared.h"

/* Opens the store around `run`, and reports output that could not be written. */
int manage_with_store(const struct command *command,
                      int (*run)(const struct command *command, struct store *store));

/* NULL when none is configured, and when offline. */
struct shared *manage_open_shared(const struct config *config);

/* Says why the store could not be used to `verb`, and returns EXIT_OWN_ERROR. */
int manage_fail(const struct command *command, const char *verb, enum reason reason);

/* The URL's part of the key, as a request for it would have it now. False if it is no URL. */
bool manage_url_digest(struct digest *digest, const struct config *config, struct span text);

/*
 * What is left of the entry's lifetime; 0 or less once it is stale. If today's configuration does
 * not cache its URL, it has the lifetime that it was stored with, as it would offline.
 */
int64_t manage_fresh_for_s(const struct entry *entry, const struct config *config, int64_t now_ms);

/* The members that --list and --show give an entry. */
void manage_emit_entry(struct emitter *json, const struct entry *entry, int64_t fresh_for_s);

/* An entry_filter that takes every entry. */
bool manage_any_entry(const struct entry *entry, void *context);

#endif
