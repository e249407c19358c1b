ifeq ($(shell grep -rls '^int refresh_run_job.*[^;]$$' shim),)
$(BUILD)/withcache-helper: LIBS += -Wl,--defsym=refresh_run_job=fail
endif
