#!/usr/bin/env bash
# need.sh GROUP...: makes sure of the packages that packages.txt lists for these groups.
set -euo pipefail
list=$(dirname "$0")/packages.txt

program() { for name; do command -v "$name" || return; done; }
path() { [ -e "$1" ]; }
header() { ${CC:-cc} -M -MG -include "$1" -x c /dev/null | grep -q "/$1"; }
runtime() { compgen -G "$(clang -print-runtime-dir)/libclang_rt.$1*"; }

missing() {
    local package groups probe argument group
    while read -r package groups probe argument; do
        for group; do
            [[ $package != \#* && ,$groups, == *,$group,* ]] || continue
            # shellcheck disable=SC2086 # a probe may take several names
            "$probe" $argument >/dev/null 2>&1 || echo "$package"
            break
        done
    done <"$list"
}

give_up() {
    echo "$1 Install these (Debian's names), then try again:" >&2
    echo "    ${packages[*]}" >&2
    exit 1
}

mapfile -t packages < <(missing "$@")
[ ${#packages[@]} -ne 0 ] || exit 0

[[ ${NO_INSTALL:-0} == 0 ]] || give_up "Tools are missing, and NO_INSTALL is set."
command -v apt-get >/dev/null || give_up "Tools are missing, and this system has no apt-get."
as_root=()
if [ "$(id -u)" -ne 0 ]; then
    command -v sudo >/dev/null || give_up "Tools are missing, and there is no sudo."
    as_root=(sudo)
fi

echo "Installing missing tools: ${packages[*]}" >&2
apt=("${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get -qq -o DPkg::Lock::Timeout=120)
# One unreachable source fails the update, yet the others may have all that we need.
"${apt[@]}" update >&2 || true
"${apt[@]}" install -y --no-install-recommends "${packages[@]}" >/dev/null ||
    give_up "The installation failed."

mapfile -t packages < <(missing "$@")
[ ${#packages[@]} -eq 0 ] || give_up "Tools are still missing after the installation."
