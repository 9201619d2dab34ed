# The library as users get it: their compiler, their flags, and no warning is an error.

PREFIX ?= /usr/local
BINDIR ?= $(PREFIX)/bin
LIBDIR ?= $(PREFIX)/lib
INCLUDEDIR ?= $(PREFIX)/include
CFLAGS ?= -O2 -gdwarf-4

VERSION := $(shell sed -n 's/^.define SGI_VERSION "\(.*\)"/\1/p' lib/include/sgi/alloc.h)
SONAME := libsgialloc.so.$(firstword $(subst ., ,$(VERSION)))

# What comes after CFLAGS is not theirs to undo. -fexceptions lets a C++ handler throw through us.
# The stacks in reports follow frame pointers through the library, and know its code by its section.
release.cc = $(CC)
release.flags = -std=c11 -Wall -pthread $(CPPFLAGS) $(CFLAGS) -fPIC -fvisibility=hidden -fexceptions \
    -fno-omit-frame-pointer -fno-function-sections
$(eval $(call variant,release))

# sgi_malloc finds its thread's cache. The usual model for -fPIC would have it save registers first,
# even in a program. This one is the default on most other architectures.
TLS_DESCRIPTORS = $(shell $(CC) $(CFLAGS) -Werror -mtls-dialect=gnu2 -S -x c /dev/null -o /dev/null 2>/dev/null && echo -mtls-dialect=gnu2)
build/release/lib/src/pool/malloc.o: private release.flags += $(TLS_DESCRIPTORS)

# The static library may end up in a plug-in with any amount of thread-local data. The shared one
# has only a few words of it, and programs built against it may count on the faster model.
shared.cc = $(release.cc)
shared.flags = $(release.flags) -DSGI_INITIAL_EXEC
$(eval $(call variant,shared))

# With -DSGI_MINIMAL, these are the parts that src/sgialloc.c leaves out too.
MINIMAL = $(filter -DSGI_MINIMAL -DSGI_MINIMAL=%,$(CPPFLAGS) $(CFLAGS))
NOT_MINIMAL = $(addprefix lib/src/,checks/% diagnostics/% pool/watched.%)
build/release/libsgialloc.a build/release/$(SONAME) build/release/libsgialloc-malloc.so: private LEFT_OUT = \
    $(if $(MINIMAL),$(addprefix build/release/,$(NOT_MINIMAL)) $(addprefix build/shared/,$(NOT_MINIMAL)))

LACKS_MEMCHECK = $(shell $(CC) $(CPPFLAGS) $(CFLAGS) -E -include valgrind/memcheck.h -x c /dev/null \
    >/dev/null 2>&1 || echo yes)
build/release/.flags build/shared/.flags: export WANTED += $(LDFLAGS) $(LACKS_MEMCHECK)

.PHONY: all install uninstall dist

# Any folder may add to INSTALL_PROGRAMS and PRIVATE_FILES, so they are read only after all of them.
.SECONDEXPANSION:
all: build/release/libsgialloc.a build/release/libsgialloc.so build/release/libsgialloc-malloc.so $$(INSTALL_PROGRAMS) $$(PRIVATE_FILES) ## [pool] build what `make install` installs
	@$(if $(LACKS_MEMCHECK),echo "note: <valgrind/memcheck.h> was not found. This library leaves out" \
	    "Valgrind support: memcheck will not see its blocks. ASan and MSan support is unaffected." >&2,:)

# Never unloaded: blocks and thread caches outlive a dlclose.
build/release/$(SONAME): $(LIB_SOURCES:%.c=build/shared/%.o)
	@mkdir -p $(@D)
	$(CC) $(CFLAGS) $(LDFLAGS) -shared -pthread -Wl,-soname,$(SONAME) -Wl,-z,nodelete $(filter-out $(LEFT_OUT),$^) -o $@

build/release/libsgialloc.so: build/release/$(SONAME)
	ln -sf $(SONAME) $@

# It holds the whole library, so that a process has one default pool. All its calls stay inside it,
# whatever other copy is loaded, but for those among the forms of operator new.
PRELOAD_OBJECTS = $(patsubst %.c,build/shared/%.o,$(sort $(wildcard lib/preload/*.c)))
$(PRELOAD_OBJECTS): private shared.flags += -fno-builtin-malloc -fno-plt
build/release/libsgialloc-malloc.so: $(PRELOAD_OBJECTS) $(LIB_SOURCES:%.c=build/shared/%.o)
	@mkdir -p $(@D)
	$(CC) $(CFLAGS) $(LDFLAGS) -shared -pthread -Wl,-soname,$(@F) -Wl,-z,nodelete -Wl,-z,now \
	    -Wl,--dynamic-list-cpp-new $(patsubst %,-Wl$(COMMA)--wrap=%,$(NEXT_CALLS)) $(filter-out $(LEFT_OUT),$^) -ldl -o $@
NEXT_CALLS = malloc calloc realloc free posix_memalign malloc_usable_size
COMMA = ,

POINTER_BYTES = $(shell $(CC) $(CPPFLAGS) $(CFLAGS) -E -dM -x c /dev/null | sed -n 's/.* __SIZEOF_POINTER__ //p')

# Folder names travel in the environment, where spaces and quotes need no care.
$(foreach name,DESTDIR PREFIX BINDIR LIBDIR INCLUDEDIR,\
    $(eval install uninstall: export $(name) := $$($(name))))
export PRIVATE_FILES

install: all ## [pool] install under PREFIX (also DESTDIR, BINDIR, LIBDIR, INCLUDEDIR)
	@POINTER_BYTES=$(POINTER_BYTES) lib/install/install.sh install $(VERSION) $(INSTALL_PROGRAMS)

uninstall: ## [pool] remove what `make install` put there, given the same variables
	@lib/install/install.sh uninstall $(VERSION) $(INSTALL_PROGRAMS)

DIST_FILES = Makefile README.md ci corpus fuzz lib sanitizers .ci .clang-format .clang-tidy \
    .clusterfuzzlite .github .gitignore

dist: ## [pool] pack the sources into build/sgialloc-VERSION.tar.gz
	@mkdir -p build
	@tar -czf build/sgialloc-$(VERSION).tar.gz --sort=name --owner=0 --group=0 --numeric-owner \
	    --exclude=__pycache__ --transform 's,^,sgialloc-$(VERSION)/,S' $(wildcard $(DIST_FILES))
	@echo build/sgialloc-$(VERSION).tar.gz
