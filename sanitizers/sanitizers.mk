# Programs are built as a user builds them, and linked with the release library as it is installed.
# app-plain serves Valgrind and full checks alone.

APP_FLAGS = $(STRICT_C) -pthread -fno-omit-frame-pointer -iquote .
app-plain.cc = gcc
app-asan-clang.cc = clang -fsanitize=address
app-asan-gcc.cc = gcc -fsanitize=address
app-msan.cc = clang -fsanitize=memory
app-tsan.cc = clang -fsanitize=thread
# Most x86-64 processors ignore no bits of an address, so there HWASan maps its heap once for each tag.
app-hwasan.cc = clang -fsanitize=hwaddress $(if $(filter x86_64,$(shell uname -m)),-fsanitize-hwaddress-experimental-aliasing)
APP_VARIANTS = app-plain app-asan-clang app-asan-gcc app-msan app-tsan app-hwasan
$(foreach name,$(APP_VARIANTS),$(eval $(name).flags = $$(APP_FLAGS))$(eval $(call variant,$(name))))

INSTALLED = build/installed
$(INSTALLED)/lib/libsgialloc.a: build/release/libsgialloc.a build/release/libsgialloc.so
	$(MAKE) install DESTDIR=$(INSTALLED) PREFIX=/ BINDIR=/bin LIBDIR=/lib INCLUDEDIR=/include >/dev/null
	@touch $@

link.static = $(INSTALLED)/lib/libsgialloc.a
link.shared = -L$(INSTALLED)/lib -lsgialloc -Wl,-rpath,'$$ORIGIN/../installed/lib'

# ---- The matrix: build/matrix/TOOL-LINK, ----

PROGRAM_FOLDERS = sanitizers/tests/matrix/mistakes sanitizers/tests/matrix/controls sanitizers/tests/subjects
PROGRAM_OBJECTS = build/gathered.o sanitizers/tests/programs.o sanitizers/tests/matrix/stage.o

build/gathered.c: sanitizers/tests/gather.sh $(PROGRAM_FOLDERS)
	@mkdir -p $(@D)
	$< $(sort $(wildcard $(PROGRAM_FOLDERS:=/*.c))) >$@

# $(call matrix,TOOL,VARIANT[,LINKER FLAGS])
define matrix
MATRIX += build/matrix/$1-static build/matrix/$1-shared
$1.objects = $(PROGRAM_OBJECTS:%=build/$2/%) build/app-plain/sanitizers/tests/matrix/plain.o
$1.link = $($2.cc) $3 -pthread -Wl,-z,now $$($1.objects)
build/matrix/$1-%: $$($1.objects) $(link.static)
	@mkdir -p $$(@D)
	$$($1.link) $$(link.$$*) -o $$@
build/matrix/$1.link: $$($1.objects)
	@mkdir -p $$(@D)
	echo $$($1.link) >$$@
endef
$(eval $(call matrix,valgrind,app-plain))
$(eval $(call matrix,helgrind,app-plain))
$(eval $(call matrix,drd,app-plain))
$(eval $(call matrix,hwasan,app-hwasan))
$(eval $(call matrix,asan-clang,app-asan-clang))
$(eval $(call matrix,asan-gcc,app-asan-gcc))
$(eval $(call matrix,lsan,app-plain,-fsanitize=leak))
$(eval $(call matrix,tsan,app-tsan))
$(eval $(call matrix,msan,app-msan))
$(eval $(call matrix,full,app-plain))

# ---- The sweep ----

SWEEP = build/release/sgi-oom-sweep
SWEEP_SOURCES = $(wildcard sanitizers/sweep/*.c $(patsubst %,sanitizers/sweep/%/*.c,plan run judge code)) \
    $(addprefix sanitizers/sweep/runtime/,filter.c log.c) $(wildcard sanitizers/report/*.c)
RUNTIMES = sgi-malloc.so sgi-new.so sgi-should-fail.so libsgialloc-sweep.a
install: ## [program] also installs the out-of-memory sweep, which you run as: sgi-oom-sweep -- ./my-app
INSTALL_PROGRAMS += $(SWEEP)
PRIVATE_FILES += $(SWEEP) $(RUNTIMES:%=build/release/%)
$(SWEEP): $(SWEEP_SOURCES:%.c=build/release/%.o) | $(RUNTIMES:%=build/release/%)
	$(CC) $(CFLAGS) $(LDFLAGS) -pthread $^ -ldl -o $@
build/asan/sgi-oom-sweep: $(SWEEP_SOURCES:%.c=build/asan/%.o) | $(RUNTIMES:%=build/asan/%)
	$(asan.cc) $(asan.flags) $^ -o $@
$(RUNTIMES:%=build/asan/%): build/asan/%: build/release/%
	@mkdir -p $(@D)
	ln -sf ../release/$* $@
$(link.static): $(wildcard lib/include/sgi/* lib/install/*) $(SWEEP) $(RUNTIMES:%=build/release/%)

# The runtimes: see runtime.h. Each holds a private copy of the whole library, and of the compiler's unwinder.
RUNTIME = sanitizers/sweep/runtime
whole.cc = $(shared.cc)
whole.flags = $(shared.flags) -USGI_MINIMAL
$(eval $(call variant,whole))
PRIVATE = build/$(if $(MINIMAL),whole,shared)
CORE = count call_log crash filter frames log observer unwind walk
INTERPOSING = malloc role spared life forks
SHARED_PARTS = heap traps dangling confine
runtime = $(patsubst %,$(PRIVATE)/$(RUNTIME)/%.o,$1 own_library $(CORE)) \
    $(PRIVATE)/sanitizers/report/elf_file.o $(PRIVATE)/libsgialloc.a
$(PRIVATE)/$(RUNTIME)/%.o build/release/$(RUNTIME)/%.o: \
    OBJECT_FLAGS = -fno-lto -DCODE_NOTE=NOTE_RUNTIME_CODE -include lib/src/base/code_note.h
$(PRIVATE)/$(RUNTIME)/%-linked.o: $(RUNTIME)/%.c $(PRIVATE)/.flags
	@mkdir -p $(@D)
	$(whole.cc) -Ilib/include $(whole.flags) $(OBJECT_FLAGS) -DLINKED -MMD -MP -c $< -o $@

ifeq ($(MINIMAL),)
build/release/libsgialloc.a: $(patsubst %,build/release/$(RUNTIME)/%.o,embedded $(CORE))
build/release/libsgialloc.a: private LEFT_OUT = build/release/lib/src/diagnostics/observer.o
endif

# Lazy binding would need the loader in the middle of a call.
build/release/sgi-malloc.so: $(call runtime,$(INTERPOSING) $(SHARED_PARTS) patch sanitizer)
build/release/sgi-should-fail.so: $(call runtime,should_fail sanitizer)
build/release/sgi-malloc.so build/release/sgi-should-fail.so: $(RUNTIME)/exports.map
	@mkdir -p $(@D)
	$(CC) $(CFLAGS) $(LDFLAGS) -shared -static-libgcc -pthread -Wl,-z,now,-z,nodelete,-soname,$(@F) \
	    -Wl,--undefined-version,--version-script=$(RUNTIME)/exports.map $(filter %.o %.a,$^) -ldl -o $@
build/release/sgi-new.so: $(PRIVATE)/$(RUNTIME)/new.o build/release/sgi-malloc.so
	$(CC) $(CFLAGS) $(LDFLAGS) -shared $^ -ldl -o $@

OBJCOPY ?= $(shell $(CC) -print-prog-name=objcopy)
PRIVATE_NAMES = '!sgi_impl_sweep_linked' '!__wrap_*' 'sgi_*' '_Unwind_*' '__*register_frame*' __frame_state_for
build/release/libsgialloc-sweep.a: $(call runtime,$(INTERPOSING:=-linked) should_fail-linked $(SHARED_PARTS))
	@mkdir -p $(@D)
	$(CC) $(CFLAGS) $(if $(findstring -flto,$(CFLAGS)),$(if $(findstring clang,$(CC)),,-flinker-output=nolto-rel)) \
	    -r -nostdlib $^ $(wildcard $(shell $(CC) $(CFLAGS) -print-file-name=libgcc_eh.a)) -o $(@:.a=.o)
	$(OBJCOPY) --wildcard $(PRIVATE_NAMES:%=-L %) $(@:.a=.o)
	@rm -f $@
	$(AR) rcs $@ $(@:.a=.o)

# ---- Consumers: build/consumers/NAME-plain and NAME-asan ----

CONSUMERS = $(foreach name,lua gmp sqlite xml containers,build/consumers/$(name)-plain build/consumers/$(name)-asan)
consumer.lua = $$(pkg-config --cflags --libs lua5.4 | sed 's/-I/-isystem /g')
consumer.xml = $$(pkg-config --cflags --libs libxml-2.0 | sed 's/-I/-isystem /g')
consumer.gmp = -lgmp
consumer.sqlite = -lsqlite3
HEADERS = $(wildcard lib/include/sgi/*)

# $(call consumers,SUFFIX,FLAGS)
define consumers
build/consumers/%-$1: sanitizers/tests/consumers/%.c $(HEADERS) $(link.static)
	@mkdir -p $$(@D)
	gcc $2 $(STRICT_C) -O2 -pthread -I$(INSTALLED)/include $$< $(link.static) $$(consumer.$$*) -o $$@
build/consumers/%-$1: sanitizers/tests/consumers/%.cpp $(HEADERS) $(link.static)
	@mkdir -p $$(@D)
	g++ $2 -std=c++17 $(STRICT) -pthread -I$(INSTALLED)/include $$< $(link.static) -o $$@
endef
$(eval $(call consumers,plain,))
$(eval $(call consumers,asan,-fsanitize=address))

build/fast-path: sanitizers/tests/fast_path.c $(HEADERS) $(link.static)
	gcc $(STRICT_C) -O2 -pthread -I$(INSTALLED)/include $< $(link.static) -o $@

# ---- Programs for the sweep's suites: build/swept/NAME ----

CASES = sanitizers/tests/programs/short_of_memory
SWEEP_FLAGS = $$(PKG_CONFIG_PATH=$(INSTALLED)/lib/pkgconfig PKG_CONFIG_SYSROOT_DIR=$(INSTALLED) \
    pkg-config --define-variable=libdir=/lib --libs sgialloc-sweep)
POOL = -DPOOL -I$(INSTALLED)/include $(CASES).c $(link.static)
swept.plain = gcc -O1 -fomit-frame-pointer -fno-builtin $(CASES).c
swept.pool = gcc $(POOL)
swept.pool-asan = gcc -fsanitize=address $(POOL)
swept.pool-static = gcc -static $(POOL) 2>/dev/null
swept.cxx = g++ -std=c++17 $(CASES).cpp
swept.gcc-asan = gcc -fsanitize=address,undefined -fno-builtin $(CASES).c
swept.clang-asan = clang -fsanitize=address,undefined $(CASES).c $(SWEEP_FLAGS)
swept.clang-ubsan = clang -fsanitize=undefined $(CASES).c
swept.cxx-asan = clang++ -std=c++17 -fsanitize=address --rtlib=compiler-rt -lgcc_s $(CASES).cpp
swept.cxx-lsan = clang++ -std=c++17 -fsanitize=leak $(CASES).cpp
swept.cxx-compiler-rt = clang++ -std=c++17 --rtlib=compiler-rt -lgcc_s $(CASES).cpp
swept.cxx-static = g++ -std=c++17 -static $(CASES).cpp $(SWEEP_FLAGS)
swept.static = gcc -static $(SWEEP_FLAGS) $(CASES).c 2>/dev/null
swept.parser = clang -O1 -fsanitize=fuzzer,address sanitizers/tests/programs/parser.c
SWEPT = $(patsubst swept.%,build/swept/%,$(filter swept.%,$(.VARIABLES)))
$(SWEPT): build/swept/%: $(wildcard sanitizers/tests/programs/*) $(link.static)
	@mkdir -p $(@D) && rm -f $@*.gcda
	$(swept.$*) -gdwarf-4 -pthread -o $@

# ---- Commands ----

TEST_SUITES += $(addprefix sanitizers/tests/,matrix.sh consumers.sh \
    sweep_tools.sh sweep.sh sweep_malloc.sh sweep_processes.sh sweep_builds.sh sweep_ci.sh sweep_self.sh sweep_suite.sh sweep_verdicts.sh \
    checks.sh valgrind.sh builds.sh inject.sh record.sh fast_path.sh)
TEST_NEEDS += $(MATRIX) $(CONSUMERS) $(SWEPT) build/fast-path build/matrix/tsan.link \
    build/asan/sgi-oom-sweep build/plain/sgi-trace

.PHONY: sanitize valgrind bench-checks bench-sweep

sanitize: ## [program] run every mistake under Valgrind, the sanitizers and full checks, and print the matrix
	@$(NEED) test
	@$(BUILD) $(MATRIX)
	@sanitizers/tests/matrix/table.sh $(MATRIX)

# APP goes to the shell as it was typed.
valgrind: export APP_COMMAND := $(value APP)
unexport APP
valgrind: ## [program] run the consumers and the corpus under memcheck; or APP='./my-app args'
	@$(NEED) valgrind
ifeq ($(value APP),)
	@$(BUILD) $(filter %-plain,$(CONSUMERS))
	@TOOLS=valgrind ci/run-suites.sh sanitizers/tests/consumers.sh
	@$(MAKE) replay UNDER=valgrind
else
	@eval "sanitizers/memcheck.sh $$APP_COMMAND"
endif

build/sweep-workload: sanitizers/sweep/bench/workload.c
	gcc $(STRICT_C) -O2 $< $(consumer.lua) $(consumer.sqlite) -o $@
bench-sweep: ## [program] time a run of the sweep against the plain program, with and without --fork
	@$(NEED) valgrind
	@$(BUILD) $(SWEEP) build/sweep-workload
	@ci/clean-env.sh sanitizers/sweep/bench/speed.sh $(SWEEP) build/sweep-workload

bench-checks: ## [program] time Lua on the pool against malloc, under each tool
	@$(NEED) valgrind
	@$(BUILD) build/consumers/lua-plain build/consumers/lua-asan
	@ci/clean-env.sh sanitizers/bench/overhead.sh

.PHONY: portable-stacks
portable: portable-stacks
portable-stacks:
	@$(NEED) portable
	@$(BUILD) build/aarch64/libsgialloc.a
	@ci/run-suites.sh sanitizers/tests/signed_stacks.sh
