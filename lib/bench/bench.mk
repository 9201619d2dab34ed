# The benchmark: one program for each allocator. Those named -so use the installed shared library.

BENCH = build/bench
BENCH_STAGE = $(BENCH)/stage
# Alignment keeps the luck of code layout out of the ratios. The warning is about a path in
# __pool_alloc that is never taken.
BENCH_CXX = g++ -std=c++17 $(STRICT) -Wno-mismatched-dealloc -O2 -pthread -I$(BENCH_STAGE)/include \
    -falign-functions=64 -falign-loops=64
BENCH_LUA = $(shell pkg-config $1 lua5.4 | sed 's/-I/-isystem /g')
BENCH_HEADERS = $(wildcard lib/bench/*.hpp) $(BENCH_STAGE)/installed

STATIC_MIMALLOC = $(wildcard $(MIMALLOC:%=%/lib/libmimalloc.a))
BENCH_PROGRAMS = $(addprefix $(BENCH)/,default_pool default_pool-so default_handle-so default_unsized \
    default_unsized-so created_pool created_pool-so glibc mimalloc tcmalloc jemalloc boost_pool pool_alloc \
    operations operations-so peer/preload.so $(if $(STATIC_MIMALLOC),mimalloc-static))

# MIMALLOC=prefix takes that peer from there. Links keep the prefix's other libraries out of reach.
$(BENCH)/mimalloc: BENCH_LIBS = -L$(BENCH)/peer -Wl,-rpath,'$$ORIGIN/peer' -lmimalloc
$(BENCH)/mimalloc.o: BENCH_CXX += $(MIMALLOC:%=-isystem %/include)
$(BENCH)/mimalloc.o: $(BENCH)/peer/prefix
$(BENCH)/peer/prefix: FORCE
	@[ -z '$(MIMALLOC)' ] || [ -e '$(MIMALLOC)/lib/libmimalloc.so' ] || \
	    { echo "bench: there is no $(MIMALLOC)/lib/libmimalloc.so" >&2; exit 1; }
	@echo '$(MIMALLOC)' | cmp -s - $@ || { rm -rf $(@D) $(BENCH)/mimalloc-static && mkdir -p $(@D) && \
	    $(foreach prefix,$(abspath $(MIMALLOC)),ln -s $(prefix)/lib/libmimalloc.so* $(@D) &&) echo '$(MIMALLOC)' >$@; }
$(BENCH)/peer/preload.so: $(BENCH)/peer/prefix
	ln -sf $(if $(MIMALLOC),libmimalloc.so,$$(g++ -print-file-name=libmimalloc.so)) $@
$(BENCH)/mimalloc-static: $(BENCH)/mimalloc.o $(STATIC_MIMALLOC)
	$(BENCH_CXX) $^ $(call BENCH_LUA,--libs) -o $@
$(BENCH)/tcmalloc: BENCH_LIBS = -ltcmalloc_minimal
$(BENCH)/jemalloc: BENCH_LIBS = -ljemalloc
$(addprefix $(BENCH)/,default_pool default_unsized created_pool operations): \
    BENCH_LIBS = $(BENCH_STAGE)/lib/libsgialloc.a

$(BENCH_STAGE)/installed: build/release/libsgialloc.a build/release/libsgialloc.so build/release/libsgialloc-malloc.so \
    $(wildcard lib/include/sgi/*)
	$(MAKE) install DESTDIR=$(@D) PREFIX= BINDIR=/bin LIBDIR=/lib INCLUDEDIR=/include >/dev/null
	touch $@

$(BENCH)/operations.o: lib/bench/operations.cpp $(BENCH_HEADERS)
	$(BENCH_CXX) -c $< -o $@

$(BENCH)/%.o: lib/bench/workloads.cpp $(BENCH_HEADERS)
	$(BENCH_CXX) $(call BENCH_LUA,--cflags) -DALLOCATOR=$* -c $< -o $@

$(filter-out %-so %.so %-static,$(BENCH_PROGRAMS)): %: %.o
	$(BENCH_CXX) $< $(BENCH_LIBS) $(call BENCH_LUA,--libs) -o $@

$(filter %-so,$(BENCH_PROGRAMS)): %-so: %.o
	$(BENCH_CXX) $< -L$(BENCH_STAGE)/lib -Wl,-rpath,'$$ORIGIN/stage/lib' -lsgialloc \
	    $(call BENCH_LUA,--libs) -o $@

export COMMANDS
.PHONY: bench
bench: ## [pool] compare speed and memory with other allocators [WORKLOAD=churn MIMALLOC=prefix COMMANDS=file]
	@$(NEED) bench
	@$(BUILD) $(BENCH_PROGRAMS)
	@lib/bench/compare.py $(BENCH) $(WORKLOAD)
