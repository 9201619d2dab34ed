# Programs are built as a user builds them, and linked with the release library as it is installed.
# app-plain serves Valgrind and full checks alone.

APP_FLAGS = $(STRICT_C) -pthread -fno-omit-frame-pointer -iquote .
app-plain.cc = gcc
app-asan-clang.cc = clang -fsanitize=address
app-asan-gcc.cc = gcc -fsanitize=address
app-msan.cc = clang -fsanitize=memory
app-tsan.cc = clang -fsanitize=thread
APP_VARIANTS = app-plain app-asan-clang app-asan-gcc app-msan app-tsan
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
$(eval $(call matrix,asan-clang,app-asan-clang))
$(eval $(call matrix,asan-gcc,app-asan-gcc))
$(eval $(call matrix,lsan,app-plain,-fsanitize=leak))
$(eval $(call matrix,tsan,app-tsan))
$(eval $(call matrix,msan,app-msan))
$(eval $(call matrix,full,app-plain))

# ---- The sweep ----

SWEEP = build/release/sgi-oom-sweep
SWEEP_SOURCES = $(wildcard sanitizers/sweep/*.c)
PRELOADS = sgi-malloc.so sgi-new.so
install: ## [program] also installs the out-of-memory sweep, which you run as: sgi-oom-sweep -- ./my-app
INSTALL_PROGRAMS += $(SWEEP)
PRIVATE_FILES += $(SWEEP) $(PRELOADS:%=build/release/%)
$(SWEEP): $(SWEEP_SOURCES:%.c=build/release/%.o) build/release/libsgialloc.a | $(PRELOADS:%=build/release/%)
	$(CC) $(CFLAGS) $(LDFLAGS) -pthread $^ -ldl -o $@
build/asan/sgi-oom-sweep: $(SWEEP_SOURCES:%.c=build/asan/%.o) build/asan/libsgialloc.a | $(PRELOADS:%=build/asan/%)
	$(asan.cc) $(asan.flags) $^ -o $@
$(PRELOADS:%=build/asan/%): build/asan/%: build/release/%
	@mkdir -p $(@D)
	ln -sf ../release/$* $@
$(link.static): $(SWEEP) $(PRELOADS:%=build/release/%)

# Lazy binding would need the loader in the middle of a call.
PRELOAD = sanitizers/sweep/runtime
build/release/sgi-malloc.so: build/shared/$(PRELOAD)/malloc.o build/shared/lib/src/sweep_api.o $(LIB_SOURCES:%.c=build/shared/%.o) \
    $(PRELOAD)/exports.map
	@mkdir -p $(@D)
	$(CC) $(CFLAGS) $(LDFLAGS) -shared -pthread -Wl,-z,now,-z,nodelete,-soname,$(@F) \
	    -Wl,--version-script=$(PRELOAD)/exports.map $(filter %.o,$^) -ldl -o $@
build/release/sgi-new.so: build/shared/$(PRELOAD)/new.o build/release/sgi-malloc.so
	$(CC) $(CFLAGS) $(LDFLAGS) -shared $^ -ldl -o $@

# ---- Consumers: build/consumers/NAME-plain and NAME-asan ----

CONSUMERS = $(foreach name,lua gmp sqlite containers,build/consumers/$(name)-plain build/consumers/$(name)-asan)
consumer.lua = $$(pkg-config --cflags --libs lua5.4 | sed 's/-I/-isystem /g')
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

# ---- Commands ----

TEST_SUITES += $(addprefix sanitizers/tests/,matrix_valgrind.sh matrix_sanitizers.sh consumers.sh \
    sweep_tools.sh sweep.sh sweep_malloc.sh sweep_processes.sh checks.sh builds.sh inject.sh record.sh fast_path.sh)
TEST_NEEDS += $(MATRIX) $(CONSUMERS) build/fast-path build/matrix/tsan.link build/asan/sgi-oom-sweep

.PHONY: sanitize valgrind bench-checks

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
