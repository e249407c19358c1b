/* Loads configurations from text, for the tests of policy/config/ and the router. */
#ifndef TESTS_UNIT_CONFIG_SUPPORT_H
#define TESTS_UNIT_CONFIG_SUPPORT_H

#include "policy/route.h"

#include <setjmp.h>
#include <stdarg.h>

#include <cmocka.h>

/* A scratch directory, which is also HOME. Pass these two to cmocka_run_group_tests(). */
extern char scratch_home[];
int scratch_home_make(void **state);
int scratch_home_remove(void **state);

/* The path of `name` in it; valid until the next call. */
const char *scratch_path(const char *name);
void scratch_write(const char *name, struct span bytes);

/* `variables` ends with NULL. The result, or else the error, lasts until the next load. */
const struct config *try_load(struct span yaml, const char *const *variables);

/* The last error, without the scratch directory before it. */
const char *load_error(void);

/* LOAD(yaml, "NAME=value", ...) fails the test on an error, and REFUSAL() on the lack of one. */
#define VARIABLES(...) ((const char *const[]){__VA_ARGS__, NULL})
#define LOAD(...) must_load(VARIABLES(__VA_ARGS__))
#define REFUSAL(...) must_refuse(VARIABLES(__VA_ARGS__))
const struct config *must_load(const char *const *yaml_then_variables);
const char *must_refuse(const char *const *yaml_then_variables);

/* Routes by the configuration that was loaded last. */
struct route route_of(const char *url);

#endif
