# `make compare`. The player in compare/ stands on the trace reader and the public interface alone.

COMPARE_READER = $(patsubst %,build/plain/fuzz/trace/%.o,encoding files grammar read trace)
export BASE

TEST_NEEDS += $(COMPARE_READER) $(patsubst %.c,build/plain/%.o,$(wildcard fuzz/tool/compare/*.c))

.PHONY: compare
compare: ## memory and time on a revision's library and on this one: BASE=rev [TRACE=corpus]
	@$(NEED) compare
	@$(BUILD) $(COMPARE_READER) build/release/libsgialloc.a
	@$(CLEAN_ENV) fuzz/tool/compare/compare.sh $(COMPARE_READER)
