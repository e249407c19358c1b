/*
 * The regular expressions of rules: POSIX extended, with the Perl shorthands that people reach for.
 * They work on bytes, whatever the program's locale, and are safe under threads and fork.
 */
#ifndef POLICY_CONFIG_URL_REGEX_H
#define POLICY_CONFIG_URL_REGEX_H

#include "policy/config/loader.h"

/* NULL on failure. The routing owns the result. */
struct url_regex *url_regex_compile(struct loader *loader, struct span pattern,
                                    struct source source);

/* Searches the NUL-terminated `text`. `first_group` points into it, or is empty. */
bool url_regex_search(const struct url_regex *regex, const char *text, struct span *first_group);

/* Frees a routing's whole list. */
void url_regex_free_all(struct url_regex *regexes);

#endif
