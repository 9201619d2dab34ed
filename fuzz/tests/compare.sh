#!/usr/bin/env bash
# `make compare`, in a new repository whose one commit is this tree. So it needs no history of ours.
# shellcheck source=ci/tap.sh
. ci/tap.sh
export CFLAGS=-O0 NO_INSTALL=1 GIT_CONFIG_GLOBAL=/dev/null GIT_CEILING_DIRECTORIES=$scratch
unset "${!GIT_DIR@}" "${!GIT_WORK@}" "${!GIT_INDEX@}" BASE TRACE

mkdir -p "$scratch/a tree/build/plain/fuzz" "$scratch/a tree/traces"
cp -a Makefile .gitignore ci corpus fuzz lib sanitizers "$scratch/a tree"
cp -a build/plain/{.flags,sanitizers} "$scratch/a tree/build/plain"
cp -a build/plain/fuzz/{trace,scheduler,interpreter,runner} "$scratch/a tree/build/plain/fuzz"
cd "$scratch/a tree" || exit

check 'no BASE' says 2 'make compare BASE=HEAD' make compare
check 'no repository' says 2 'needs a git checkout' make compare BASE=HEAD
git init -q
git add -A
git -c user.name=test -c user.email=test@localhost commit -qm base
check 'no such revision' says 2 "no revision 'v9'.*unshallow" make compare BASE=v9

trace() { printf '%s\n' 'sgi-trace 1' "${@:2}" >"traces/$1"; }
trace refill 'pool off' 'alloc a 64'
trace large 'alloc a 100000' 'realloc a 300000' 'free a' 'aligned b 200000 8'
trace handler 'alloc a 500' 'handler free a, retry' 'fail past 0' 'alloc b 400' 'alloc c 400' 'damage'
trace vector 'type 200' 'push new, new, new' 'fail always' 'reserve 100'
trace threads 'cached-pool 128' 'run a 20000 24' 'thread 2' 'dying' 'free a' 'thread 1' 'trim'
trace crowd 'default-pool full' 'crowd 1 5 1000'
trace fatal 'alloc a 77777'
mkdir traces/corpus
cp -r corpus/{handler,objects,threads,vector} traces/corpus
count=$(find traces -type f -not -name README.md | wc -l)

# The working tree: 32 blocks a refill where there were 20, and a crash on one size.
sed -i -E 's/\b(REFILL[A-Z_]* = )20\b/\132/' lib/src/levels/*
sed -i 's/^    return malloc(bytes);/    if (bytes == 77777)\n        abort();\n&/' lib/src/levels/upstream.c
git status --porcelain >"$scratch/before"
make compare BASE=HEAD TRACE=traces >"$scratch/report" 2>&1
echo "status $?" >>"$scratch/report"
shows() { says 0 "$1" cat "$scratch/report"; }

check 'a crash is named, and fails the command' shows '^FAILED: traces/fatal crashed on the working tree'
check '... with its status' shows '^status 2$'
check 'all the others are compared' shows "^$((count - 1)) of $count traces compared"
check 'the totals move' shows '^peak heap +[0-9]+ +[0-9]+ +[-+][0-9.]+%$'
check 'a long trace is timed' shows '^ +[0-9.]+ ms +[0-9.]+ ms .* traces/threads$'
check 'what cannot be run is named' shows "^Left out on both sides: 'damage', in traces/"
check '... and pools and threads are not among that' test "$(grep -cE "^Left out.*'(default-pool|crowd)'" "$scratch/report")" = 0
check 'the checkout is left alone' diff "$scratch/before" <(git status --porcelain)

# Now it is the revision that crashes, as one does on a trace of a bug that has been fixed since.
rm -r traces/{corpus,crowd,threads}
cp lib/src/levels/upstream.c build/scratch/compare/*/lib/src/levels
git checkout -q lib/src/levels/upstream.c
make compare BASE=HEAD TRACE=traces >"$scratch/report" 2>&1
check "the revision's crash is no failure" test $? = 0
check '... but is named' shows '^Not compared: traces/fatal crashed on HEAD'
check 'only what the change touches moves' shows '^1 of 4 traces moved'
# Twice 20 and twice 32 blocks of 64 bytes, and the chunk's header.
check 'its figures are side by side' shows '^ +25[6-9]. > 41[0-2]. +\+[0-9.]+% +1 .* traces/refill$'
check 'a recording runs on the default pool' shows '^4 of 5 traces compared: 1 on the default pool, 1 only in part'
# refill asks once, large 3 times and once for its thread's cache, handler 4 times, and vector 4 times.
check 'each upstream call is counted' shows '^upstream calls +13 +13 +same$'
check 'so is each failure' shows '^failed calls +2 +2 +same$'

trace broken 'aloc a 8'
check 'a bad trace' says 2 "^traces/broken:2: unknown operation" make compare BASE=HEAD TRACE=traces
