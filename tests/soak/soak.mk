# soak: the store's ordeals at full size. store-speed: the figures of docs/storage.md.

.PHONY: soak store-speed

soak: all $(BUILD)/tests/test_store_ordeals
	WITHCACHE_SOAK=1 $(BUILD)/tests/test_store_ordeals
	WITHCACHE_SOAK=1 WITHCACHE_BUILD_DIR='$(abspath $(BUILD))' $(PYTHON) -m pytest -q -s \
		tests/e2e/test_store_ordeals.py

$(BUILD)/tests/store_speed: $(call objects,tests/soak/store_speed.c tests/unit/stock.c) $(CORE)
	@mkdir -p $(@D)
	$(CC) $(ALL_LDFLAGS) -o $@ $^ $(LIBS)

# For example ENTRIES=1000000, which takes 5 GB under $(BUILD).
store-speed: $(BUILD)/tests/store_speed
	$< '$(abspath $(BUILD))/store-speed' $(or $(ENTRIES),100000)

-include $(wildcard $(BUILD)/obj/tests/soak/*.d)
