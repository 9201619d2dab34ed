# `make compare`. compare.sh links these objects with its subject, once for each revision.

COMPARE_HARNESS = $(patsubst %.c,build/plain/%.o,$(filter-out fuzz/sgialloc/%,$(HARNESS)) \
    $(patsubst %,fuzz/runner/%.c,runner worker hang sanitizers stacks output) $(wildcard sanitizers/report/*.c))
export BASE

TEST_NEEDS += $(COMPARE_HARNESS) $(patsubst %.c,build/plain/%.o,$(wildcard fuzz/tool/compare/*.c))

.PHONY: compare
compare: ## memory and time on a revision's library and on this one: BASE=rev [TRACE=corpus]
	@$(NEED) compare
	@$(BUILD) $(COMPARE_HARNESS) build/release/libsgialloc.a
	@$(CLEAN_ENV) fuzz/tool/compare/compare.sh $(COMPARE_HARNESS)
