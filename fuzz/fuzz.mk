# The harness: the trace tool in every variant, and the targets for each engine.

FUZZ_TARGETS = pool object threads parser
# An input of these takes milliseconds, too long for AFL++ to start in a short run.
SLOW_TARGETS = default scale
sources_in = $(sort $(wildcard $(1:%=fuzz/%/*.c)))
HARNESS = $(filter-out $(TSAN_ONLY),$(call sources_in,trace scheduler interpreter sgialloc))
TOOL = $(HARNESS) $(call sources_in,runner tool/sgi-trace) $(sort $(wildcard sanitizers/report/*.c))
TSAN_ONLY = fuzz/scheduler/atomics.c
WRAPS = -Wl,@fuzz/sgialloc/link.wrap
# These builds count the default pool's steps: see sgialloc/steps.h. A finding replays only if those
# of `asan` and `libfuzzer` are the same, so their flags may differ in the engine's counters alone.
STEPS_FLAG = -fsanitize-coverage=trace-pc-guard
STEPPED = $(wildcard lib/src/cache/*.c) $(addprefix lib/src/,base/fork.c levels/chunk.c pool/default_pool.c)
$(STEPPED:%.c=build/asan/%.o): private asan.flags += $(STEPS_FLAG)
$(STEPPED:%.c=build/libfuzzer/%.o): private libfuzzer.flags += $(STEPS_FLAG)
$(STEPPED:%.c=build/coverage/%.o): private coverage.flags += $(STEPS_FLAG)
$(LIB_SOURCES:%.c=build/races/%.o): private races.flags += $(STEPS_FLAG)
# Objects from before a change of these flags are built again.
$(STEPPED:%.c=build/asan/%.o) $(LIB_SOURCES:%.c=build/races/%.o): fuzz/sgialloc/steps.h
asan.link = -Wl,--wrap=__sanitizer_cov_trace_pc_guard,--wrap=__sanitizer_cov_trace_pc_guard_init
libfuzzer.link = $(asan.link)
coverage.link = $(asan.link)
races.link = $(asan.link) $(shell fuzz/scheduler/wrap-atomics.sh)
default.link = -Wl,-T,fuzz/sgialloc/static_data.ld

libfuzzer.cc = clang
libfuzzer.flags = $(STRICT_C) -O2 -pthread $(SANITIZE) -fsanitize-coverage=inline-8bit-counters,pc-table
afl.cc = AFL_QUIET=1 afl-clang-fast
afl.flags = -std=c11 -gdwarf-4 -O2 -pthread $(SANITIZE)
afl-oracles.cc = AFL_NOOPT=1 $(afl.cc)
afl-oracles.flags = $(afl.flags)
races.cc = clang
races.flags = $(STRICT_C) -O1 -pthread -fno-omit-frame-pointer -fsanitize=thread
races-oracles.cc = clang
races-oracles.flags = $(STRICT_C) -O1 -pthread -fno-omit-frame-pointer
# Its counters live in a mapped file, since a worker may end with _exit or a signal.
coverage.cc = clang
coverage.flags = $(STRICT_C) -O1 -pthread -fno-omit-frame-pointer -fprofile-instr-generate -fcoverage-mapping \
    -fprofile-update=atomic -Xclang -mllvm -Xclang -runtime-counter-relocation
i686.cc = i686-linux-gnu-gcc
aarch64.cc = aarch64-linux-gnu-gcc
musl.cc = musl-gcc
PORTS = i686 aarch64 musl
$(foreach name,$(PORTS),$(eval $(name).flags = $(STRICT_C) -Wno-psabi -O2 -pthread -static))
$(foreach name,libfuzzer afl afl-oracles races races-oracles coverage $(PORTS),$(eval $(call variant,$(name))))

# A test links the tool with a source of its own in front of @sgi-trace.link.
define trace_tool
build/$1/sgi-trace: $(TOOL:%.c=build/$1/%.o) build/$1/libsgialloc.a
	@echo $(WRAPS) $$($1.link) $$^ >$$@.link
	$$($1.cc) $$($1.flags) $(WRAPS) $$($1.link) $$^ -o $$@
endef
$(foreach name,plain asan coverage $(PORTS),$(eval $(call trace_tool,$(name))))

# AFL++ brings its own clang, whose runtime may not link the objects of another.
libfuzzer.oracles = asan
races.oracles = races-oracles
afl.oracles := $(shell [ "$$(AFL_QUIET=1 afl-clang-fast -dumpversion 2>&1)" = "$$('$(CLANG)' -dumpversion 2>&1)" ] \
    && echo asan || echo afl-oracles)

# An engine is guided by the code under test alone. The oracles are built without its counters.
WITH_LIBRARY = $(addprefix fuzz/sgialloc/,calls.c second_thread.c default_upstream.c)
guided = $(if $(filter parser,$1),$(addprefix fuzz/trace/,unicode.c read.c write.c),$(WITH_LIBRARY))
# $(call target_objects,ENGINE,TARGET)
target_objects = $(patsubst %.c,build/$1/%.o,fuzz/targets/$2.c $(call guided,$2)) \
    $(patsubst %.c,build/$($1.oracles)/%.o,$(filter-out $(call guided,$2),$(HARNESS))) build/$1/libsgialloc.a
define fuzz_target
build/$1/$2_fuzzer: $(call target_objects,$1,$2)
	$$($1.cc) $$($1.flags) -fsanitize=fuzzer $(WRAPS) $$($1.link) $$($2.link) $$^ -o $$@
endef
$(foreach engine,libfuzzer afl,$(foreach name,$(FUZZ_TARGETS), \
    $(eval $(call fuzz_target,$(engine),$(name)))))
$(foreach name,$(SLOW_TARGETS),$(eval $(call fuzz_target,libfuzzer,$(name))))
$(eval $(call fuzz_target,races,default))

# TSan watches the library and its inline code. The harness is what it must not see.
build/races/sgi-trace: $(WITH_LIBRARY:%.c=build/races/%.o) \
    $(patsubst %.c,build/races-oracles/%.o,$(filter-out $(WITH_LIBRARY),$(TOOL))) build/races/libsgialloc.a
	@echo $(WRAPS) $(races.link) $^ >$@.link
	$(races.cc) $(races.flags) @$@.link -o $@
build/races/sgi-trace build/races/default_fuzzer: build/races-oracles/$(TSAN_ONLY:.c=.o)

build/libfuzzer/pool_speed: build/asan/fuzz/targets/count_operations.o $(call target_objects,libfuzzer,pool)
	$(libfuzzer.cc) $(libfuzzer.flags) -fsanitize=fuzzer $(WRAPS),--wrap=run_trace $(libfuzzer.link) $^ -o $@

# afl-fuzz itself loads this, so it has no sanitizer.
build/afl/mutator.so: fuzz/targets/afl_mutator.c $(wildcard fuzz/common.h fuzz/trace/*)
	@mkdir -p $(@D)
	clang $(STRICT_C) -O2 -fPIC -shared $< $(addprefix fuzz/trace/,binary.c forms.c grammar.c mutate.c trace.c) -o $@

FUZZ_SECONDS ?= 60
ENGINE ?= auto
TRACE ?= corpus
UNDER ?=
# Values reach the scripts through the environment, so that no character needs quoting.
export FUZZ_SECONDS ENGINE TARGET TRACE UNDER STEPS NAME FAULT FILES ORACLES TOUCH_MB PATCH SEED SAMPLE

ENGINES = $(filter libfuzzer afl,$(ENGINE:auto=libfuzzer afl))
FUZZERS = $(foreach engine,libfuzzer $(ENGINES),$(FUZZ_TARGETS:%=build/$(engine)/%_fuzzer)) \
    $(if $(filter afl,$(ENGINES)),build/afl/mutator.so) $(SLOW_TARGETS:%=build/libfuzzer/%_fuzzer) \
    build/races/default_fuzzer build/races/sgi-trace
CLEAN_ENV = ci/clean-env.sh
WITH_ENGINES = +fuzz/tool/scripts/with-engines.sh $(MAKE)

TEST_SUITES += $(sort $(wildcard fuzz/tests/*.sh))
TEST_NEEDS += build/plain/sgi-trace build/asan/sgi-trace build/races/sgi-trace
# sgi-fuzz builds these with no warnings, whatever the user's compiler. Here they get the strict ones.
TEST_NEEDS += $(patsubst %.c,build/races-oracles/%.o,$(call sources_in,host host/pthreads tool/sgi-fuzz))

.PHONY: fuzz fuzz-speed test-engines replay sweep shrink bless corpus-add corpus-merge planted mutants coverage portable
.PHONY: run-fuzz run-planted

fuzz: ## replay the corpus, then fuzz [FUZZ_SECONDS=60 JOBS=n ENGINE=libfuzzer|afl TARGET=name SEED=n ORACLES=safety]
	@$(NEED) fuzz
	@$(WITH_ENGINES) $(if $(SUBJECT),run-subject,run-fuzz)
run-fuzz:
	@echo "Building with ASan, UBSan and TSan"
	@$(BUILD) build/asan/sgi-trace $(FUZZERS)
	@$(CLEAN_ENV) fuzz/tool/scripts/fuzz.sh

fuzz-speed: ## operations a second that the pool target checks, and schedules a second of sgi-fuzz
	@$(NEED) fuzz
	@$(BUILD) build/libfuzzer/pool_speed
	@$(CLEAN_ENV) fuzz/tool/scripts/speed.sh

test-engines: ## [ci] see make fuzz go red when it should, and try the ClusterFuzzLite build
	@$(NEED) fuzz afl planted
	@$(BUILD) build/asan/sgi-trace $(FUZZERS)
	@ci/run-suites.sh fuzz/tests/engines/*.sh

replay: ## run a trace or a folder [TRACE=corpus UNDER=asan|tsan|valgrind|none STEPS=1 ORACLES=safety]
sweep: ## replay with each upstream, constructor and calloc call failing in turn [TRACE=corpus ORACLES=safety]
shrink: ## print a short trace that breaks the same invariant: TRACE=file
bless: ## rewrite the sizes and counts in expect lines to what now happens [TRACE=corpus]
replay sweep shrink bless:
	@$(NEED) fuzz
ifeq ($(SUBJECT),)
	+@fuzz/tool/scripts/replay.sh $@ $(BUILD:+%=%)
else
	@$(CLEAN_ENV) fuzz/tool/scripts/subject.sh $@
endif

corpus-add: ## keep a finding as a regression test: TRACE=file NAME=folder/what-it-shows
	@$(NEED) fuzz
	@$(BUILD) build/asan/sgi-trace
	@$(CLEAN_ENV) fuzz/tool/scripts/corpus.sh add

corpus-merge: ## keep those inputs of past fuzz runs that add coverage to the corpus
	@$(NEED) fuzz
	@$(BUILD) build/asan/sgi-trace $(filter-out build/afl/%,$(FUZZERS))
	@$(CLEAN_ENV) fuzz/tool/scripts/corpus.sh merge

planted: ## put known faults back, and see them found [FAULT=number ENGINE=libfuzzer|afl|none, or PATCH=file]
	@$(NEED) fuzz planted
	@$(WITH_ENGINES) run-planted
run-planted:
	@$(BUILD) build/asan/sgi-trace build/races/sgi-trace $(if $(ENGINES),$(FUZZERS))
	@$(CLEAN_ENV) fuzz/tool/scripts/$(if $(PATCH),patched,planted).sh

mutants: ## mutate the library, and score the corpus [FILES='trim.c vector.c' SAMPLE=n SEED=n]
	@$(NEED) test mutants
	@$(BUILD) build/asan/sgi-trace
	@$(CLEAN_ENV) python3 -B fuzz/tests/mutants/score.py

coverage: ## lines and branches of lib/ that the corpus reaches
	@$(NEED) coverage
	@$(BUILD) build/coverage/sgi-trace
	@$(CLEAN_ENV) fuzz/tool/scripts/coverage.sh

portable: ## [ci] replay the corpus on 32-bit x86, on aarch64 and with musl
	@$(NEED) portable
	@$(BUILD) $(foreach name,plain $(PORTS),build/$(name)/sgi-trace)
	@$(CLEAN_ENV) fuzz/tool/scripts/portable.sh
