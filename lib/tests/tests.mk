# The library's own tests: one cmocka program of all the sources here, and the shell suites.

UNIT_OBJECTS = $(addsuffix .o,$(basename $(sort $(wildcard lib/tests/*.c lib/tests/*.cpp))))
STRESS_OBJECTS = $(addprefix lib/tests/,runner.o support.o stress_test.o)

# The default pool's upstream is malloc, so that is where the tests make it fail. They own its clock and
# its madvise too, and see it lock and yield.
UNIT_LIBS = -pthread -Wl,--wrap=malloc,--wrap=realloc,--wrap=clock_gettime,--wrap=madvise \
    -Wl,--wrap=pthread_mutex_lock,--wrap=pthread_mutex_trylock,--wrap=sched_yield -lcmocka

# $(call unit_rules,VARIANT,C++ COMPILER)
define unit_rules
build/$1/lib/tests/%.o: lib/tests/%.cpp build/$1/.flags
	@mkdir -p $$(@D)
	$2 -Ilib/include -std=c++17 $$(STRICT) $$(filter -f%,$$($1.flags)) -MMD -MP -c $$< -o $$@
build/$1/lib/tests/unit: $(UNIT_OBJECTS:%=build/$1/%) build/$1/libsgialloc.a
	$2 $$(filter -f%,$$($1.flags)) $$^ $$(UNIT_LIBS) -o $$@
endef
$(eval $(call unit_rules,plain,g++))
$(eval $(call unit_rules,asan,clang++))

tsan.cc = clang
tsan.flags = $(STRICT_C) -pthread -fsanitize=thread
$(eval $(call variant,tsan))

build/tsan/lib/tests/stress: $(STRESS_OBJECTS:%=build/tsan/%) build/tsan/libsgialloc.a
	$(tsan.cc) $(tsan.flags) $^ $(UNIT_LIBS) -o $@

TEST_SUITES += build/plain/lib/tests/unit build/asan/lib/tests/unit build/tsan/lib/tests/stress

EXAMPLES = $(basename $(wildcard lib/examples/*.c))

$(EXAMPLES:%=build/plain/%): %: %.o build/plain/libsgialloc.a
	$(plain.cc) $(plain.flags) $^ -o $@
$(EXAMPLES:%=build/asan/%): %: %.o build/asan/libsgialloc.a
	$(asan.cc) $(asan.flags) $^ -o $@
build/plain/lib/tests/programs/loader: %: %.o
	$(plain.cc) $(plain.flags) $^ -ldl -o $@

TEST_SUITES += lib/tests/install.sh lib/tests/cxx.sh lib/tests/programs.sh lib/tests/thread_local.sh
TEST_SUITES += lib/tests/released.sh lib/tests/preload.sh
TEST_NEEDS += build/release/libsgialloc-malloc.so $(patsubst %.c,build/plain/%.o,$(wildcard lib/preload/*.c))
TEST_NEEDS += $(EXAMPLES:%=build/plain/%) $(EXAMPLES:%=build/asan/%) \
    build/plain/lib/tests/programs/loader build/release/libsgialloc.a build/release/libsgialloc.so

.PHONY: portable-fibers
portable: portable-fibers
portable-fibers:
	@$(NEED) portable fuzz
	@$(BUILD) build/i686/libsgialloc.a build/aarch64/libsgialloc.a
	@ci/clean-env.sh lib/tests/fiber_ports.sh
