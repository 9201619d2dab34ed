# The library as users get it: their compiler, their flags, and no warning is an error.

CFLAGS ?= -O2 -gdwarf-4
release.cc = $(CC)
release.flags = -std=c11 -Wall -pthread -fPIC -fvisibility=hidden $(CPPFLAGS) $(CFLAGS)
$(eval $(call variant,release))

SONAME = libsgialloc.so.0

.PHONY: all
all: build/release/libsgialloc.a build/release/libsgialloc.so ## build the static and shared library

# Never unloaded: blocks and thread caches outlive a dlclose.
build/release/$(SONAME): $(LIB_SOURCES:%.c=build/release/%.o)
	$(CC) $(CFLAGS) $(LDFLAGS) -shared -pthread -Wl,-soname,$(SONAME) -Wl,-z,nodelete $^ -o $@

build/release/libsgialloc.so: build/release/$(SONAME)
	ln -sf $(SONAME) $@
