# The S3 server that the shared layer is tested against. Every build directory uses this one copy.

S3RVER_DIR := build/s3rver
S3RVER := $(S3RVER_DIR)/node_modules/.bin/s3rver

.PHONY: s3rver
s3rver: $(S3RVER)

$(S3RVER):
	@mkdir -p $(S3RVER_DIR)
	npm install --prefix $(S3RVER_DIR) --no-audit --no-fund --ignore-scripts --loglevel=error \
		s3rver@3.7.1
