# For example BENCH_FLAGS='hits process' to run those groups alone.
BENCH_FLAGS ?=
BENCH_PROGRAMS := $(addprefix $(BUILD)/bench/,client fill stopwatch)

$(BUILD)/bench/client: BENCH_LIBS := -lcurl
$(BUILD)/bench/fill: BENCH_LIBS := $(CORE) $(LIBS)
$(BUILD)/bench/fill: $(CORE)

$(BENCH_PROGRAMS): $(BUILD)/bench/%: tests/bench/%.c tests/bench/pattern.h
	@mkdir -p $(@D)
	$(CC) $(ALL_CFLAGS) $(ALL_LDFLAGS) -o $@ $< $(BENCH_LIBS)

.PHONY: bench
bench:
	@scripts/deps build bench
	@$(MAKE) -s -j$(JOBS) all $(BENCH_PROGRAMS)
	@WITHCACHE_BUILD_DIR='$(abspath $(BUILD))' PYTHONPATH=tests/e2e \
		$(PYTHON) tests/bench/bench.py $(BENCH_FLAGS)
