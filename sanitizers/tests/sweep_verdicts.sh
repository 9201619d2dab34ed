#!/usr/bin/env bash
# Cases in which sgi-oom-sweep could give a wrong verdict: by a name, a tool, a compiler or a system.
# shellcheck disable=SC2016 # inner shells expand what is in single quotes
source sanitizers/tests/sweep_common.sh
top=$PWD
cd "$scratch" || exit

# program NAME COMPILER FLAG...: from the C source on stdin, which NAME.c keeps.
program() {
    { printf '#include <%s.h>\n' assert stdio stdlib string unistd && echo 'static char *volatile a, *volatile b;' && cat; } >"$1.c"
    "${@:2}" -g -w "$1.c" -o "$1"
}

# ---- Names ----

user_names() {
    for prefix in sgi_ operator_; do
        program named gcc <<<"
            void ${prefix}one(void) { a = malloc(1); *a = 1; }
            void ${prefix}two(void) { b = malloc(2); *b = 2; }
            void both(int two) { (two ? ${prefix}two : ${prefix}one)(); }
            int main(int argc, char **argv) { both(argc > 1); }"
        sweeps 1 --malloc --write-known known ./named
        has known "crash-sigsegv \| ${prefix}one "
        sweeps 1 --malloc --known known ./named two
    done
}
check "a function is not ours, nor an operator, for the way its name begins" user_names

wrappers() {
    program lease gcc <<<'
        void *take(void) { return malloc(1); }
        void renew_lease(void) { a = malloc(2); }
        int lose(void) { b = malloc(3); if (b) free(a), free(b); return a = b = 0, 0; }
        int main(void) {
            renew_lease(), lose();
            renew_lease(), lose();
            a = take(), lose();
            a = take(), lose();
        }'
    sweeps 1 --malloc ./lease
    has "$log" 'allocated here:.      renew_lease' 'allocated here:.      take' 'allocated here:.      take' ' 3 findings'
}
check "a wrapper of malloc is known by what it returns, and not by its name" wrappers

# ---- Known findings ----

second_path='
    void check(void *p) { if (!p) free(strdup("for a message")); assert(p); free(p); }
    void *first(void) { return malloc(9) ?: malloc(1); }
    void *second(void) { return calloc(1, 9) ?: calloc(1, 1); }
    int main(int argc, char **argv) { for (int i = 0; i < argc; i++) check((i ? second : first)()); }'
blame() {
    program paths gcc -fno-builtin <<<"$second_path"
    sweeps 1 --malloc --write-known known ./paths
    has known '\| first \{'
    ! grep wholly "$log" || return
    sweeps 1 --malloc --known known ./paths more
    passes --allow-abort ./paths more
}
check "a lasting failure does not blame the calls of its own message, or of assert" blame

layers='
    struct pair { long key, value; };
    static void *get(size_t n) { return malloc(n); }
    __attribute__((noinline)) struct pair *make(void) { return get(sizeof(struct pair)); }
    static void fill(struct pair *p) {
        p->value = 2;
        p->key = 1;
        a = (char *)p;
    }
    __attribute__((noinline)) void use(struct pair *p) { fill(p); }
    __attribute__((noinline)) void add(void) {
        struct pair *p = make();
        use(p);
    }
    static int lose(void) {
        a = get(5);
        b = get(6);
        return b ? (free(a), free(b), 0) : (a = 0, 1);
    }
    int main(int argc, char **argv) {
        add(), free(a);
        add(), free(a);
        if (argc > 1) use(get(16));
        return lose();
    }'
builds() {
    local builds=('gcc -O0' 'gcc -O2' 'clang -O2') writer reader
    mkdir -p gnu && ln -sf "$(command -v addr2line)" gnu
    for writer in 0 1 2; do
        # shellcheck disable=SC2086 # two words
        program "layers$writer" ${builds[writer]} <<<"$layers"
        sweeps 1 --malloc --write-known "known$writer" "./layers$writer"
    done
    for writer in 0 1 2; do
        for reader in 0 1 2; do passes --known "known$writer" "./layers$reader"; done
        sweeps 1 --malloc --known "known$writer" ./layers1 more
    done
    env PATH=gnu "$sweep" --malloc --write-known known-gnu ./layers2 >"$log" 2>&1 || [ $? = 1 ]
    says 0 ' 0 findings' env PATH="$PWD/gnu" "$sweep" --malloc --known known2 ./layers2
    passes --known known-gnu ./layers2
}
check "an entry holds at another optimisation level and with the other addr2line, but not for a new call" builds

released_entries() {
    printf '%s\r' '# as 0.3.0 spelled them, and with the line ends of an old editor' \
        'leak | renew_lease {void renew_lease(void) a = malloc(2);} < main {renew_lease(), lose();} | lose {int lose(void) b = malloc(3); if (b) free(a), free(b); return a = b = 0, 0;} < main {renew_lease(), lose();} | 2' >old
    echo 'leak | take < main | lose < main | 2' >other
    passes --known old --known other ./lease
    printf 'l\0e\0' >wide
    says 2 'wide is not text' "$sweep" --known wide true
}
check "several files add up, with any line ends" released_entries

sarif() {
    cp lease '[a](b){0}' && strip '[a](b){0}'
    sweeps 1 --malloc --sarif out.sarif './[a](b){0}'
    has out.sarif '\\\\\[a\\\\\]\(b\)\{\{0\}\}' '"locations":\[\{[^]]*"uri":"%5Ba%5D%28b%29%7B0%7D"\},"region":\{"startLine":1\}'
    sweeps 1 --malloc --known old --sarif out.sarif ./lease
    prints 2 grep -c ruleId out.sarif
}
check "SARIF has a location with no -g, keeps braces and brackets as text, and omits what is known" sarif

# ---- Options ----

options() {
    cp "$app" one && cp "$app" two && cp "$app" three
    says 0 'makes 2 allocating' "$sweep" --malloc --only one --only two sh -c './one careful; ./two careful; ./three careful'
    mkdir x y && touch x/1 y/2
    says 0 'Running 2 inputs' "$sweep" --malloc --inputs x --inputs y sh -c './one careful' {}
    for name in timeout jobs sample seed sarif write-known; do
        says 2 "warning: --$name takes one value, so '2' replaces '1'" "$sweep" "--$name" 1 "--$name" 2
    done
}
check "a second option adds to the first, or else says that it replaces it" options

# ---- Later calls, and chance ----

later_calls() {
    program later gcc <<<'int main(void) { for (int i = 0; i < 5; i++) { a = malloc(1); if (a || i == 4) *a = 1; free(a); } }'
    finds --by-stack ./later - 'N = 1\+ 5'
    program resized gcc -fno-builtin <<<'
        int main(void) {
            for (int i = 0; i < 20; i++) { b = realloc(a, 1 + i); if (!b) return a = 0, 1; a = b; if (i != 10) free(a), a = 0; b = 0; }
        }'
    finds --by-stack ./resized - 'from 2 stacks' 'Finding 1: leak'
}
check "--by-stack also fails a late call, and a realloc of a block apart from one of NULL" later_calls

chance() {
    program once gcc <<<'int main(void) { if (!(a = malloc(1)) && symlink("x", "crashed") == 0) *a = 1; }'
    passes -j 1 --write-known known ./once
    has "$log" 'Did not come again, and does not count: crash' 'came in 0 of 3 repeats' '0 findings, and 1 that did not come again'
    ! grep ^crash known
}
check "a finding that does not come again is shown, and neither counts nor becomes known" chance

client() {
    program server gcc <<<'int main(void) { return !(a = malloc(1)); }'
    passes --only server sh -c './server || kill -PIPE $$'
}
check "SIGPIPE in a program that is not swept is no finding" client

# ---- Systems ----

changes_user() {
    program daemon gcc <<<'
        int main(int argc, char **argv) {
            free(a = malloc(1));
            if ((argc > 1 && chroot("x")) || setgid(1) || setuid(1)) return 3;
            a = malloc(2), b = malloc(3);
            if (a && !b) return a = 0, 1;
            *a = 1;
        }'
    sweeps 1 --malloc --by-stack ./daemon in-jail
    has "$log" 'crash: signal 11' 'Failed 3 of 3'
    TMPDIR=/tmp sweeps 1 --malloc --by-stack ./daemon
    has "$log" 'crashed in:.      main at' 'Finding 2: leak'
    program sanitized clang -fsanitize=address <<<'
        int main(void) { if (setuid(1)) return 3; a = malloc(2); if (!malloc(3)) a = 0; else _exit(0); }'
    TMPDIR=/tmp sweeps 1 --malloc --range 2-2 ./sanitized
    has "$log" 'Finding 1: leak' ' 1 finding' # and none in its symbolizer
}
if [ "$(id -u)" = 0 ]; then
    check "a program that gives up root is still swept" changes_user
else
    echo "ok - a program that gives up root is still swept # SKIP only root can"
fi

asan() {
    program grows "$1" -O2 -fsanitize=address <<<'
        __attribute__((noinline)) int grow(void) {
            char *p = malloc(10);
            if (!p) return 1;
            a = p, a = 0, p = realloc(p, 999), a = p, a = 0;
            if (!p) return 1;
            return free(p), 0;
        }
        int main(int argc, char **argv) { return argc > 1 ? *(a = realpath("/", 0)) != 47 : grow(); }'
    sweeps 1 --malloc ./grows
    has "$log" 'Direct leak of 10 byte'
    finds '' ./grows path SEGV
}
check "gcc's ASan sees the leak of a failed realloc at -O2, and its own calls of malloc are failed" asan gcc
check "and clang's" asan clang

sized_frees() {
    program sized gcc <<<'
        __attribute__((weak)) void free_sized(void *, size_t), free_aligned_sized(void *, size_t, size_t);
        int main(void) {
            free_sized(a = malloc(8), 8);
            free_aligned_sized(b = aligned_alloc(64, 64), 64, 64);
            if (!b && a) free_sized(a, 8);
        }'
    finds '' ./sized - 'double free'
}
check "C23's sized frees reach the sweep's heap" sized_frees

with_mold() {
    program asks gcc -O1 -fuse-ld=mold -include "$top/lib/include/sgi/sweep.h" <<<'int main(void) { return sgi_should_fail(); }'
    says 2 "asks was started without the sweep's LD_PRELOAD" "$sweep" sh -c './asks; LD_PRELOAD= ./asks'
}
check "a child that cannot be swept is noticed when mold has linked it" with_mold

ignored_advice() {
    program deaf.so gcc -shared -fPIC <<<'int madvise(void *p, size_t n, int advice) { return 0; }'
    LD_PRELOAD=$PWD/deaf.so finds '' "$app" stale_read 'read after free'
}
check "guard pages work where madvise ignores its advice, as under qemu-user" ignored_advice

surroundings() {
    local core=1
    (ulimit -c 1) 2>/dev/null || core=0
    DEBUGINFOD_URLS=file:///nowhere passes --only plain sh -c \
        '[ -z "$DEBUGINFOD_URLS" ] && grep -Eq "core file size +$1 " /proc/self/limits && exec "$0" careful' "$app" $core
}
check "a run asks no debuginfod server, and starts no core handler" surroundings
