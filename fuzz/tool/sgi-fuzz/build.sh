# shellcheck shell=bash
# Sourced by sgi-fuzz: builds the subject as a shared object, so that its static state can be reset,
# and links programs against it. The harness itself gets no sanitizer and no coverage.
#
# It reads $top, $work, $bin, $workers, $adapter and $arguments, and the compilers $cc and $cxx, as arrays.
# shellcheck disable=SC2034,SC2154

# AFL++ and the loader split a path at some of these, and the symbolizer stalls at others.
is_plain() { [[ $1 != *[\":\;,\\$'\n']* ]]; }

# plain_path FOLDER: prints its whole path, or else that of a link to it.
plain_path() {
    local path
    path=$(realpath -m -- "$1")
    is_plain "$path" || ln -sfn -- "$path" "$bin/$(cksum <<<"$path" | tr ' ' -)"
    is_plain "$path" && echo "$path" || echo "$bin/$(cksum <<<"$path" | tr ' ' -)"
}

# sort_arguments: into $sources, $compile_flags and $link_flags.
sort_arguments() {
    sources=("$adapter") compile_flags=() link_flags=()
    set -- "${arguments[@]}"
    while [ $# -ne 0 ]; do
        case $1 in
        -include | -imacros | -x | -I | -D | -U | -isystem | -iquote | -idirafter | -Xclang | -mllvm)
            [ $# -ge 2 ] || die "$1 needs a value."
            compile_flags+=("$1" "$2")
            shift
            ;;
        -L | -l | -Xlinker)
            [ $# -ge 2 ] || die "$1 needs a value."
            link_flags+=("$1" "$2")
            shift
            ;;
        -l* | -L* | -Wl,*) link_flags+=("$1") ;;
        -std=* | -x* | -[DIUW]*) compile_flags+=("$1") ;;
        -*) compile_flags+=("$1") link_flags+=("$1") ;;
        *.o | *.a) link_flags+=("$1") ;;
        *.so | *.so.*) link_flags+=("$(plain_path "$(dirname -- "$1")")/${1##*/}" -L "$(dirname -- "$1")") ;;
        *.h | *.hh | *.hpp) ;;
        *) [ "$1" -ef "$adapter" ] || sources+=("$1") ;;
        esac
        shift
    done
    # A library must be found again when the program runs.
    set -- "${link_flags[@]}"
    while [ $# -ne 0 ]; do
        [[ $1 != -L* ]] || link_flags+=(-Xlinker -rpath -Xlinker "$(plain_path "$([ "$1" = -L ] && echo "$2" || echo "${1#-L}")")")
        shift
    done
}

# in_parallel FUNCTION ITEM...: calls it with the number of each and the item, $workers at a time.
in_parallel() {
    local items=("${@:2}") i pid pids=() status=0
    for ((i = 0; i < ${#items[@]}; i++)); do
        ((i < workers)) || wait "${pids[i - workers]}" || status=1
        "$1" "$i" "${items[i]}" &
        pids+=($!)
    done
    for pid in "${pids[@]:i > workers ? i - workers : 0}"; do wait "$pid" || status=1; done
    return $status
}

# has_sanitizer NAME COMPILER-AND-FLAGS...
has_sanitizer() {
    printf '#if !__has_feature(%s_sanitizer)\n#error\n#endif\n' "$1" | "${@:2}" -Qunused-arguments -E -x c++ - &>/dev/null
}

# ---- The harness ----

compile_harness_file() {
    local name=${2#"$top"/} compiler=("${cc[@]}" -std=c11 -fexceptions) flags=("${harness_flags[@]}")
    [[ $2 == *.c ]] || compiler=("${cxx[@]}" -std=c++17)
    # A service wants to see its sanitizer in the program itself, and not only in a library.
    [[ $name == fuzz/trace/* ]] && flags+=(-fno-sanitize=fuzzer-no-link) || flags+=(-fno-sanitize=all)
    "${compiler[@]}" -O2 -gdwarf-4 -gline-tables-only -fno-omit-frame-pointer -fno-builtin-{malloc,calloc,realloc,free} \
        -fPIC -fvisibility=hidden -w "${flags[@]}" -c "$2" -o "$fresh/${name//\//-}.o"
}

# build_harness CACHE FLAG...: sets $harness to a folder of objects in CACHE, which other runs may
# share. One that none has used for a month is removed.
build_harness() {
    local harness_flags=("${@:2}") fresh
    local files=("$top"/{fuzz/{host{,/pthreads},interpreter,runner,scheduler,tool/sgi-fuzz,trace}/*.c{,pp},sanitizers/report/*.c})
    harness=$1/harness-$({
        echo "$top ${cc[*]} ${cxx[*]} ${*:2}"
        "${cc[@]}" --version
        getconf GNU_LIBC_VERSION
        cat "${files[@]}" "$top"/fuzz/{*.h,*/*.h,*/*/*.h,trace/*.def,targets/afl_mutator.c,tool/sgi-fuzz/build.sh} "$top"/sanitizers/report/*.h
    } | sha256sum | cut -c 1-20)
    [ ! -d "$harness" ] || { touch "$harness" && return; }
    find "$1" -maxdepth 1 -name 'harness-*' -mtime +30 -exec rm -rf {} +
    fresh=$(mktemp -d "$harness.XXXXXX")
    in_parallel compile_harness_file "${files[@]}" || {
        rm -rf "$fresh"
        die "The harness does not compile with ${cc[0]}. It needs glibc, and the headers of a C++ library (Debian's g++)."
    }
    mv -T "$fresh" "$harness" 2>/dev/null || rm -rf "$fresh" # another run was quicker
}

# Prints the user's cache, or else the work folder. Root could make a home that is missing, or under
# sudo leave a ~/.cache that its owner cannot write.
cache_folder() {
    local folder=${XDG_CACHE_HOME:-${HOME:-}/.cache}/sgi-fuzz
    [[ -n ${XDG_CACHE_HOME:-} || -O ${HOME:-} ]] && mkdir -p -- "$folder" 2>/dev/null &&
        [[ -w $folder && -O $folder ]] && realpath -- "$folder" || echo "$work"
}

# ---- The subject ----

# inputs_sum LIST: of the command that the caller describes on stdin, and of the files in the list.
inputs_sum() {
    { cat && xargs -r -d '\n' cksum -- <"$1"; } 2>&1 | sha256sum
}

# Prints what the compiler and the linker have read. `read` undoes the backslashes of make's syntax.
files_read() {
    local file words
    printf '%s\n' "${sources[@]}"
    for file in "$objects"/*.read; do
        # shellcheck disable=SC2162
        read -a words <"$file"
        words=("${words[@]//\$\$/\$}")
        printf '%s\n' "${words[@]:1}"
    done
    # A member of an archive is given as (archive)member, or as archive(member).
    sed -E 's/^\((.*)\)[^/]*$/\1/; s/(\.a)\([^/]*\)$/\1/' "$objects/linked" | grep -vF "$objects/" || true
}

# One list of flags serves both languages, so each takes only its own -std.
compile_subject_file() {
    local flag flags=() is_cxx=1 compiler=("${cxx[@]}" -std=gnu++17 -fsized-deallocation -Wno-register -Wno-dynamic-exception-spec)
    [[ $2 != *.[csS] || " ${compile_flags[*]} " =~ \ -x\ ?c\+\+\  ]] || is_cxx=0 compiler=("${cc[@]}")
    for flag in "${compile_flags[@]}"; do
        [[ $flag == -std=* && $is_cxx != $([[ $flag == *++* ]] && echo 1 || echo 0) ]] || flags+=("$flag")
    done
    "${compiler[@]}" -fno-builtin-{malloc,calloc,realloc,free} -Qunused-arguments "${subject_flags[@]}" \
        -I"$top/fuzz/include" "${flags[@]}" -fPIC -MD -MT object -MF "$objects/$1.read" -c "$2" -o "$objects/$1.o"
}

# build_subject LIBRARY FLAG...: unless it is there already, from the same command and files. Sets
# $has_changed if not. Fails, with the compiler's words in $work/build.log.
# A subject that defines malloc or operator new gets its own, through -Bsymbolic. The page size gives
# a static heap the same alignment in each program, so that its findings repeat.
build_subject() {
    local library=$1 subject_flags=("${@:2}" -fsanitize-coverage=trace-pc) objects=$work/objects wraps=() command record
    # Else a 16-byte atomic is a call of libatomic, which the scheduler cannot see into.
    [ "$(uname -m)" != x86_64 ] || subject_flags+=(-mcx16)
    read -ra wraps < <(bash "$top/fuzz/scheduler/wrap-atomics.sh")
    wraps+=("-Wl,--wrap=__"{sanitizer_cov_{8bit_counters_init,trace_pc},cxa_{allocate_exception,guard_{acquire,release,abort}}})
    # clang needs it for atomics that gcc does inline.
    [[ $("${cc[@]}" -print-file-name=libatomic.so) != /* ]] || wraps+=('-Wl,--push-state,--as-needed,-latomic,--pop-state')
    command=$(printf '%q ' "$PWD" "$harness" "${cc[@]}" "${subject_flags[@]}" "${sources[@]}" "${arguments[@]}" \
        "${CPATH:-}" "${C_INCLUDE_PATH:-}" "${CPLUS_INCLUDE_PATH:-}" "${LIBRARY_PATH:-}" && "${cc[@]}" --version)
    record=$work/built-$(cksum <<<"$library" | tr ' ' -)
    [[ ! -f $library || ! -f $record.sum || $(<"$record.sum") != "$(inputs_sum "$record.files" <<<"$command")" ]] || return 0
    has_changed=1
    rm -rf "$objects" "$record.sum"
    mkdir -p "$objects" "${library%/*}"
    {
        in_parallel compile_subject_file "${sources[@]}" &&
            "${cxx[@]}" -Qunused-arguments "${subject_flags[@]}" -shared -pthread "$objects"/*.o "${link_flags[@]}" \
                ${shares_runtime:+-nostdlib++} -Wl,-Bsymbolic,-z,now,-z,max-page-size=65536,-soname,"${library##*/}" "${wraps[@]}" -Wl,-t -o "$library" >"$objects/linked"
    } &>"$work/build.log" || return
    files_read | sort -u >"$record.files"
    inputs_sum "$record.files" <<<"$command" >"$record.sum"
}

# ---- Programs ----

# link_program PROGRAM main|target LIBRARY FLAG...: it finds the library in lib/, beside itself.
# libc comes first, so that a subject's own memcpy or mmap serves nobody else.
link_program() {
    local object objects=() wraps=()
    [[ -n $build || ! $1 -nt $3 ]] || return 0
    # TSan's C++ runtime has an operator new that cannot be replaced, so link as for C.
    if has_sanitizer thread "${cxx[@]}" "${@:4}"; then
        read -ra wraps < <(bash "$top/fuzz/scheduler/wrap-atomics.sh")
        [[ " ${cxx[*]} " == *' -stdlib=libc++ '* ]] && wraps+=(-lc++ -lc++abi) || wraps+=(-lstdc++)
        wraps+=(--driver-mode=gcc -lm)
    fi
    for object in "$harness"/*.o; do
        [[ $object =~ -sgi-fuzz-(main|target)\.c\.o$ && ${BASH_REMATCH[1]} != "$2" ]] ||
            [[ $object == *-atomics.c.o && ${#wraps[@]} == 0 ]] || objects+=("$object")
    done
    # shellcheck disable=SC2016 # the loader expands it
    "${cxx[@]}" "${objects[@]}" -lc "$3" "${@:4}" "${wraps[@]}" -Wl,--wrap=__cxa_allocate_exception -pthread -ldl -rdynamic -Wl,-rpath,'$ORIGIN/lib' -o "$1" &>"$work/build.log"
}

build_mutator() {
    [ "$afl_mutator" -nt "$bin/libfuzzer/lib/subject.so" ] ||
        "${cc[@]}" -shared -fPIC -O2 "$top/fuzz/targets/afl_mutator.c" \
            "$harness"/fuzz-trace-{binary,forms,grammar,mutate,trace}.c.o -o "$afl_mutator"
}

# ---- What the scheduler cannot see ----

# prebuilt_code LIBRARY: prints, one a line, the code in it or behind it that we did not compile.
prebuilt_code() {
    printf '%s\n' "${link_flags[@]}" | grep -E '\.[ao]$' || true
    ldd "$1" | sed -nE 's/^\s*([^/ ]+ => )?(\/.*) \(0x.*/\2/p' |
        grep -vE '/(ld-linux[^/]*|ld64|lib(c|m|dl|rt|pthread|resolv|gcc_s|atomic|stdc\+\+|c\+\+(abi)?|unwind))\.so[^/]*$' || true
}

# unseen_atomics FILE...: prints some functions that have one. TSan has made a call of each atomic that
# it saw, so one that is still an instruction comes from inline assembly, or from prebuilt code. But
# older versions of clang leave a load behind its call, with the result unused.
unseen_atomics() {
    objdump -dC --no-show-raw-insn "$@" | awk '/^[0-9a-f]+ <.*>:$/ {
            name = substr($0, index($0, "<") + 1); gsub(/\(anonymous namespace\)::/, "", name); sub(/([(@].*|>:)$/, "", name)
            name = name != "" ? name : "a function with no name"; next }
        /\t(call|bl)/ { is_left = /__tsan_atomic[0-9]+_load/ }
        is_left && /\t(lock cmpxchg16b|ldar)/ { is_left = 0; next }
        /\t(lock |xchg .*\(|mfence|syscall|ld(a?x|a)r|stlr|cas|swp|ldadd|dmb|svc)|<__atomic_[^i]/ && !seen[name]++ && count++ < 3 {
            printf "%s%s", (count > 1 ? ", " : ""), name }'
}

# unseen_waits LIBRARY: prints the calls in it that may wait for another thread, in the kernel.
unseen_waits() {
    nm -Du "$1" | sed -nE 's/^ *U (pthread_barrier_wait|p?poll|p?select|epoll_p?wait|sig(timed)?wait|pause)(@.*)?$/\1/p' |
        paste -sd, | sed 's/,/, /g'
}
