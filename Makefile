# `make help` lists the targets. Each folder keeps its own rules in a .mk file.
# Every build variant has one output folder, build/<variant>/, that mirrors the source tree.

MAKEFLAGS += --no-print-directory --no-builtin-rules
.DEFAULT_GOAL := all
.DELETE_ON_ERROR:
.SECONDARY:

JOBS ?= $(shell nproc 2>/dev/null || echo 1)
export JOBS NO_INSTALL

# Rules and scripts say `clang`, `clang++` or `llvm-cov`. ci/clang/ turns those into the chosen ones.
CLANG ?= clang
export CLANG
ifneq ($(CLANG),clang)
export PATH := $(CURDIR)/ci/clang:$(PATH)
endif

# A command first makes sure of its tools, and then builds with them on all cores.
NEED = ci/need.sh
BUILD = +$(MAKE) -s $(if $(findstring jobserver,$(MAKEFLAGS)),,-j$(JOBS))

# Our own builds. Valgrind 3.19 cannot read clang's default DWARF 5.
STRICT = -Wall -Wextra -Wpedantic -Wshadow -Wconversion -Wundef -Wcast-qual -Wformat=2 -Werror \
    -gdwarf-4
STRICT_C = -std=c11 $(STRICT) -Wstrict-prototypes -Wmissing-prototypes -Wvla
SANITIZE = -fsanitize=address,undefined -fno-sanitize-recover=all -fno-omit-frame-pointer

LIB_SOURCES = $(sort $(wildcard lib/src/*/*.c))

# $(call variant,NAME) compiles with NAME.cc and NAME.flags, and archives the library.
# The .flags file changes only when they or the compiler's version do, which means new objects.
define variant
build/$1/%.o: %.c build/$1/.flags
	@mkdir -p $$(@D)
	$$($1.cc) -Ilib/include $$($1.flags) $$(OBJECT_FLAGS) -MMD -MP -c $$< -o $$@
build/$1/lib/src/%.o: OBJECT_FLAGS = -include lib/src/base/code_note.h
build/$1/libsgialloc.a: $(LIB_SOURCES:%.c=build/$1/%.o)
	@rm -f $$@
	$$(AR) rcs $$@ $$(filter-out $$(LEFT_OUT),$$^)
build/$1/.flags: export WANTED = $$($1.cc) $$($1.flags)
build/$1/.flags: FORCE
	@mkdir -p $$(@D); now="$$$$WANTED $$$$($$($1.cc) -dumpversion)"; \
	    printf '%s\n' "$$$$now" | cmp -s - $$@ || printf '%s\n' "$$$$now" >$$@
endef

plain.cc = gcc
plain.flags = $(STRICT_C) -O2 -pthread
asan.cc = clang
asan.flags = $(STRICT_C) -O2 -pthread $(SANITIZE)
$(foreach name,plain asan,$(eval $(call variant,$(name))))

# Folders add to these. A suite is a program that prints an "ok" or "not ok" line for each test.
TEST_SUITES = $(sort $(wildcard ci/tests/*.sh))
TEST_NEEDS =

include $(sort $(wildcard ci/*.mk lib/*.mk lib/*/*.mk sanitizers/*.mk fuzz/*.mk))
-include $(shell find build -path build/scratch -prune -o -name '*.d' -print 2>/dev/null)

.PHONY: test lint clean help FORCE

test: ## [ci] run the test suites, plain and under the sanitizers
	@$(NEED) test
	@$(BUILD) $(TEST_SUITES) $(TEST_NEEDS)
	@ci/run-suites.sh $(TEST_SUITES)

lint: ## [ci] check the format and the includes, and run the linters
	@$(NEED) lint
	@$(NEED) llvm-linters || true # lint.sh runs the others, and then fails for want of these
	@ci/lint.sh

clean: ## [pool] remove build/, with its findings and working corpus
	rm -rf build

help: ## [pool] list these targets
	@awk -f ci/help.awk $(filter-out %.d,$(MAKEFILE_LIST))
