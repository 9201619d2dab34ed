#!/usr/bin/env bash
# Each link in this folder runs the tool of its name that belongs to $CLANG. Given CLANG=, make puts
# the folder first on PATH, so rules and scripts just say `clang`, `clang++` or `llvm-cov`.
tool=${0##*/} clang=${CLANG:-clang}

IFS=: read -ra folders <<<"$PATH"
others=
for folder in "${folders[@]}"; do
    [[ $folder == */ci/clang ]] || others+=${others:+:}$folder
done
PATH=$others

[[ $tool != clang ]] || exec "$clang" "$@"
[[ $tool != clang++ ]] || exec "$clang" --driver-mode=g++ "$@"

# A profile can be read only by the version that wrote it, so another version's tool will not do.
resources=$("$clang" -print-resource-dir) || exit
version=${resources##*/}
version=${version%%.*}
for program in "${resources%/*/clang/*}/bin/$tool" "$tool-$version"; do
    ! command -v "$program" >/dev/null || exec "$program" "$@"
done
[[ $("$tool" --version 2>/dev/null) != *"version $version."* ]] || exec "$tool" "$@"
echo "$tool $version, which belongs to $clang, is not installed." >&2
exit 127
