# `make` builds into build/ and installs nothing. README.md lists the other targets.

BUILD ?= build
CFLAGS ?= -O2 -g
PYTHON ?= /usr/bin/python3
JOBS := $(shell nproc 2>/dev/null || echo 1)

# SANITIZE=address,undefined or SANITIZE=thread, with a BUILD directory of its own.
SANITIZER_FLAGS := $(if $(SANITIZE),-fsanitize=$(SANITIZE) -fno-sanitize-recover=all \
	-fno-omit-frame-pointer)
SOURCE_FLAGS := -std=c11 -D_GNU_SOURCE -D_FILE_OFFSET_BITS=64 -I. -Wall -Wextra
ALL_CFLAGS = $(SOURCE_FLAGS) -fPIC -fvisibility=hidden -ffunction-sections -fdata-sections \
	-pthread $(SANITIZER_FLAGS) $(CPPFLAGS) $(CFLAGS)
ALL_LDFLAGS = -pthread -Wl,--as-needed,--gc-sections $(SANITIZER_FLAGS) $(CFLAGS) $(LDFLAGS)
LIBS := -llmdb -lyaml -lidn2 -lsodium -lxxhash -ljansson -lhiredis -ldl -lm

sources = $(sort $(wildcard $(foreach folder,$(1),$(folder)/*.c $(folder)/*/*.c)))
objects = $(patsubst %.c,$(BUILD)/obj/%.o,$(1))

PRELOAD_SOURCES := $(call sources,shim/preload)
PRELOAD_UTILITIES := util/buf.c util/file.c
CORE_SOURCES := $(filter-out $(PRELOAD_SOURCES),$(call sources,util policy store shim))
CLI_SOURCES := $(filter-out cli/launcher.c,$(call sources,cli))
SOURCES := $(PRELOAD_SOURCES) $(CORE_SOURCES) $(CLI_SOURCES) cli/launcher.c

CORE := $(BUILD)/obj/core.a
PRODUCTS := $(addprefix $(BUILD)/,libwithcache.so libwithcache-engine.so withcache-helper \
	withcache-launcher cache.yaml)

.PHONY: all clean
.DELETE_ON_ERROR:
.SECONDARY:

all: $(PRODUCTS)

$(BUILD)/obj/%.o: %.c Makefile
	@mkdir -p $(@D)
	$(CC) $(ALL_CFLAGS) $(FILE_FLAGS) -MMD -MP -c -o $@ $<

# dlopen and dlsym must end in a jump, whatever CFLAGS says: see the head of that file.
$(BUILD)/obj/shim/preload/loader.o: FILE_FLAGS := -O2 -foptimize-sibling-calls -fno-sanitize=all \
	-fno-lto

$(CORE): $(call objects,$(CORE_SOURCES))
	@rm -f $@
	@$(AR) qcs $@ $^

$(BUILD)/libwithcache.so: $(call objects,$(PRELOAD_SOURCES) shim/libcurl.c $(PRELOAD_UTILITIES))
	$(CC) -shared $(ALL_LDFLAGS) -Wl,-z,nodelete,-z,noseparate-code,-Bsymbolic-functions -o $@ $^ -ldl

$(BUILD)/libwithcache-engine.so: $(CORE)
	$(CC) -shared $(ALL_LDFLAGS) -Wl,-z,defs,-z,nodelete,-u,withcache_engine_start -o $@ $^ $(LIBS)

$(BUILD)/withcache-helper: $(call objects,$(CLI_SOURCES)) $(CORE)
	$(CC) $(ALL_LDFLAGS) -o $@ $^ $(LIBS)

# The launcher loads libyaml alone: see the head of cli/launcher.c.
LAUNCHER_SOURCES := $(addprefix cli/,launcher.c fail.c options.c run.c setup.c variables.c)
$(BUILD)/obj/policy/config/name_map.o: FILE_FLAGS := -DXXH_INLINE_ALL

$(BUILD)/obj/launcher_table.o: cli/option_table.c $(BUILD)/obj/cli/option_table.o
	$(CC) $(ALL_CFLAGS) -DFOR_LAUNCHER -c -o $@ $<

$(BUILD)/withcache-launcher: $(call objects,$(LAUNCHER_SOURCES)) $(BUILD)/obj/launcher_table.o $(CORE)
	$(CC) $(ALL_LDFLAGS) -Wl,-z,noseparate-code -o $@ $^ -lyaml -lm

$(BUILD)/cache.yaml: cache.yaml
	@mkdir -p $(@D)
	cp $< $@

clean:
	rm -rf $(BUILD)

-include $(patsubst %.c,$(BUILD)/obj/%.d,$(SOURCES))
include $(wildcard cli/*.mk tests/*.mk tests/*/*.mk)
