# install, uninstall and deb. The layout under PREFIX is fixed, which is what lets it be moved.

PREFIX ?= /usr/local
VERSION := $(shell sed -n 's/.*WITHCACHE_VERSION "\(.*\)"/\1/p' util/install.h)
MANUALS := $(wildcard docs/*.md)

# Paths reach the shell as variables, so that any character may stand in them. Not every shell
# expands the ~ of PREFIX=~/.local.
install uninstall: export prefix = $(if $(filter ~ ~/%,$(firstword $(PREFIX))),$(subst ^~,$(HOME),^$(PREFIX)),$(PREFIX))
install uninstall: export root = $(DESTDIR)$(prefix)

.PHONY: install uninstall deb

install: all
	@case $$prefix in *:*) \
		echo "make install: no library can be preloaded from a PREFIX with a colon" >&2; exit 1;; \
	esac
	install -D -m 644 -t "$$root/lib/withcache" $(filter-out $(BUILD)/withcache-%,$(PRODUCTS))
	install -D -m 755 -t "$$root/lib/withcache" $(filter $(BUILD)/withcache-%,$(PRODUCTS))
	install -D -m 755 scripts/withcache "$$root/bin/withcache"
	install -D -m 644 docs/withcache.1 "$$root/share/man/man1/withcache.1"
	install -D -m 644 cli/withcache.bash "$$root/share/bash-completion/completions/withcache"
	install -D -m 644 -t "$$root/share/doc/withcache" $(MANUALS)

uninstall:
	rm -f "$$root/bin/withcache" "$$root/share/man/man1/withcache.1" \
		"$$root/share/bash-completion/completions/withcache" \
		$(foreach file,$(notdir $(PRODUCTS)),"$$root/lib/withcache/$(file)") \
		$(foreach file,$(notdir $(MANUALS)),"$$root/share/doc/withcache/$(file)")
	@for folder in "$$root/lib/withcache" "$$root/share/doc/withcache"; do \
		[ ! -d "$$folder" ] || rmdir --ignore-fail-on-non-empty "$$folder"; \
	done

# debhelper writes into debian/ and its parent, so it works on a copy under build/.
deb:
	@scripts/deps build deb
	@[ "$$(dpkg-parsechangelog -S Version)" = '$(VERSION)' ] || \
		{ echo "make deb: debian/changelog has no entry for $(VERSION)" >&2; exit 1; }
	@$(MAKE) --no-print-directory all
	rm -rf $(BUILD)/deb
	mkdir $(BUILD)/deb
	cp -R debian $(BUILD)/deb/
	source=$$PWD && cd $(BUILD)/deb && WITHCACHE_SOURCE=$$source DEB_RULES_REQUIRES_ROOT=no \
		$(MAKE) --no-print-directory -f debian/rules binary
