# test, demo and lint install the packages they lack, and only then build; e2e installs nothing.

# For example PYTEST_FLAGS='-k redirect'.
PYTEST_FLAGS ?=
# Tests spend part of their time waiting for servers, so there are more workers than cores.
TEST_JOBS ?= $(shell echo $$(($(JOBS) + 1)))
IN_PARALLEL = --no-print-directory $(if $(filter -j%,$(MAKEFLAGS)),,-j$(JOBS))

.PHONY: test e2e demo lint lint-format lint-scripts lint-warnings lint-tidy

test:
	@scripts/deps build test
	@$(MAKE) -s $(IN_PARALLEL) all unit s3rver
	@$(MAKE) --no-print-directory e2e

e2e: all
	WITHCACHE_BUILD_DIR='$(abspath $(BUILD))' $(PYTHON) -m pytest -q -n $(TEST_JOBS) \
		$(PYTEST_FLAGS) tests/e2e

demo:
	@scripts/deps build demo
	@$(MAKE) -s $(IN_PARALLEL) all
	@WITHCACHE_BUILD_DIR='$(abspath $(BUILD))' $(PYTHON) scripts/demo

LINTED_FOLDERS := util policy store shim cli tests
LINTED_C = $(sort $(shell find $(LINTED_FOLDERS) -name '*.[ch]'))
scripts_for = $(shell grep -rlE '^.!.*/(env )?($(1))$$' scripts .ci debian cli tests 2>/dev/null)

lint:
	@scripts/deps build lint
	@$(MAKE) -k $(IN_PARALLEL) lint-format lint-scripts lint-warnings lint-tidy

lint-format:
	@clang-format --dry-run --Werror $(LINTED_C)

lint-scripts:
	@shellcheck $(call scripts_for,sh|bash) $(shell find $(LINTED_FOLDERS) -name '*.bash')
	@flake8 --jobs 1 tests $(call scripts_for,python3)

lint-warnings: $(addprefix lint-warnings/,$(SOURCES))
lint-warnings/%:
	@$(CC) $(SOURCE_FLAGS) -Wconversion -Werror -fsyntax-only $*

# How far the analyzer follows each function's paths. Its own default, TIDY_STEPS=225000, makes
# the run about six times as long.
TIDY_STEPS ?= 5000
TIDY_FLAGS = $(SOURCE_FLAGS) -Xclang -analyzer-config -Xclang max-nodes=$(TIDY_STEPS)

# One file alone: make lint-tidy/util/buf.c
lint-tidy: $(addprefix lint-tidy/,$(filter %.c,$(LINTED_C)))
lint-tidy/%:
	@findings=$$(clang-tidy --quiet $* -- $(TIDY_FLAGS) 2>&1) || { echo "$$findings"; exit 1; }
