#!/usr/bin/env bash
# need.sh GROUP...: makes sure of the packages that packages.txt lists for these groups.
# When it fails, its last line is the cause.
set -euo pipefail
here=$(dirname "$0")
# shellcheck source=ci/toolchain.sh
. "$here/toolchain.sh"
clang=${CLANG:-clang}
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

# ---- Probes. What one writes to standard error is shown if installing does not help. ----

program() { for name; do command -v "$name" || return; done; }
chosen_clang() { command -v "$clang"; }
llvm_tool() { for name; do "$here/clang/$name" --version 2>/dev/null || return; done; }
path() { [ -e "$1" ]; }
header() { ${CC:-cc} -M -MG -include "$1" -x c /dev/null 2>/dev/null | grep "/$1"; }
linter() { command -v "$1-$2" || [[ $("$1" --version 2>/dev/null) == *"version $2."* ]]; }
runtime() { has_runtime "${1:-$clang}"; }

# ---- The list ----

# suffix COMPILER: "-19" for clang 19. It is empty while the compiler is missing, unless its name tells.
suffix() {
    local version
    version=$(AFL_QUIET=1 "$1" -dumpversion 2>/dev/null) || version=${1##*-}
    [[ ! $version =~ ^[0-9]+ ]] || echo "-${BASH_REMATCH[0]}"
}

# Sets $packages to those that these groups need and that fail their probes.
find_missing() {
    local package groups probe argument group
    packages=()
    : >"$scratch/why"
    while read -r package groups probe argument; do
        for group; do
            [[ $package != \#* && ,$groups, == *,$group,* ]] || continue
            # shellcheck disable=SC2086 # a probe may take several names
            ! "$probe" $argument >/dev/null 2>"$scratch/said" </dev/null || break
            head -n 5 "$scratch/said" >>"$scratch/why"
            [[ $package != *'{clang}'* ]] || package=${package/'{clang}'/$(suffix "$clang")}
            [[ $package != *'{afl}'* ]] || package=${package/'{afl}'/$(suffix afl-clang-fast)}
            [[ " ${packages[*]} " == *" $package "* ]] || packages+=("$package")
            break
        done
    done <"$here/packages.txt"
}

give_up() {
    cat "$scratch/why" >&2
    echo "$1 Install these (Debian's names), then try again: ${packages[*]}" >&2
    exit 1
}

# ---- Installing ----

as_root=()
apt_get() {
    "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get -qq -o DPkg::Lock::Timeout=120 "$@"
}

prepare_apt() {
    [[ $clang =~ ^clang(-[0-9]+)?$ ]] || chosen_clang >/dev/null || {
        echo "CLANG must name a clang, such as clang-19. There is no program '$clang'." >&2
        exit 1
    }
    [[ ${NO_INSTALL:-0} == 0 ]] || give_up "Tools are missing, and NO_INSTALL is set."
    command -v apt-get >/dev/null || give_up "Tools are missing, and this system has no apt-get."
    if [ "$(id -u)" -ne 0 ]; then
        command -v sudo >/dev/null || give_up "Tools are missing, and there is no sudo."
        as_root=(sudo)
    fi
    # One unreachable source fails the update, yet the others may have all that we need.
    apt_get update >&2 || true
}

# One package that this release lacks, or that would remove one of the user's, must not stop the rest.
install() {
    local package command=(apt_get install -y --no-install-recommends --no-remove)
    echo "Installing missing tools: $*" >&2
    [ $# -eq 1 ] || ! "${command[@]}" "$@" >/dev/null 2>&1 || return 0
    for package; do
        "${command[@]}" "$package" >/dev/null ||
            echo "$package was not installed. Nothing is ever removed to make room for it." >&2
    done
}

find_missing "$@"
[ ${#packages[@]} -ne 0 ] || exit 0
prepare_apt

# In rounds, since the name of a compiler's runtime is known only once the compiler is there.
declare -A tried=()
while [ ${#packages[@]} -ne 0 ]; do
    untried=()
    for package in "${packages[@]}"; do
        [ -n "${tried[$package]:-}" ] || untried+=("$package")
        tried[$package]=1
    done
    [ ${#untried[@]} -ne 0 ] || give_up "Tools are still missing after the installation."
    install "${untried[@]}"
    find_missing "$@"
done
