# Runs the private-cache cases of http-cache-tests with curl under withcache as the client.
# CASES='vary-match age-parse-float' runs only those, and shows their traffic.

CONFORMANCE_SUITE := $(BUILD)/conformance/node_modules/http-cache-tests

$(CONFORMANCE_SUITE):
	@mkdir -p $(BUILD)/conformance
	npm install --silent --ignore-scripts --no-audit --no-fund --prefix $(BUILD)/conformance \
		http-cache-tests@0.4.5

.PHONY: conformance
conformance:
	@scripts/deps build conformance
	@$(MAKE) -s --no-print-directory all $(CONFORMANCE_SUITE)
	@WITHCACHE_BUILD_DIR='$(abspath $(BUILD))' node tests/conformance/run.mjs \
		'$(abspath $(CONFORMANCE_SUITE))' $(CASES)
