# Runs each fuzz_*.c in turn under libFuzzer, ASan and UBSan: make fuzz FUZZ_TARGETS=date
# The corpus grows from run to run, and stays with any failing input under build/fuzz/.

FUZZ_TARGETS ?= $(patsubst tests/fuzz/fuzz_%.c,%,$(wildcard tests/fuzz/fuzz_*.c))
FUZZ_SECONDS ?= 120
FUZZ_BUILD := $(BUILD)/fuzz

.PHONY: fuzz
fuzz:
	@scripts/deps build fuzz
	@$(MAKE) -s --no-print-directory BUILD=$(FUZZ_BUILD) CC=clang SANITIZE=address,undefined \
		CFLAGS='-O1 -g -fsanitize=fuzzer-no-link' $(FUZZ_TARGETS:%=$(FUZZ_BUILD)/fuzz_%)
	@for target in $(FUZZ_TARGETS); do \
		folder=$(FUZZ_BUILD)/runs/$$target; \
		mkdir -p $$folder/corpus; \
		grep "^$$target " tests/fuzz/seeds.txt | while read -r _ name text; do \
			printf '%b' "$$text" > $$folder/corpus/$$name; \
		done; \
		$(FUZZ_BUILD)/fuzz_$$target -max_total_time=$(FUZZ_SECONDS) -max_len=2048 -timeout=10 \
			-dict=tests/fuzz/http.dict -artifact_prefix=$$folder/ $$folder/corpus \
			2> $$folder/log || { tail -n 60 $$folder/log; exit 1; }; \
		echo "$$target: $$(tail -n 1 $$folder/log)"; \
	done

$(BUILD)/obj/fuzzed.a: $(call objects,$(call sources,util policy store) tests/fuzz/exercise.c)
	@rm -f $@
	@$(AR) qcs $@ $^

$(BUILD)/fuzz_%: $(BUILD)/obj/tests/fuzz/fuzz_%.o $(BUILD)/obj/fuzzed.a
	$(CC) $(ALL_LDFLAGS) -fsanitize=fuzzer -o $@ $^ $(LIBS)

-include $(wildcard $(BUILD)/obj/tests/fuzz/*.d)
