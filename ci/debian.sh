#!/usr/bin/env bash
# debian.sh RELEASE [COMMAND...]: builds that Debian release in a folder, unless it is there, and runs
# the command in it as an ordinary user. With no command it runs newcomer.sh on a copy of this tree.
set -euo pipefail
cd "$(dirname "$0")/.."
release=${1:?name a release, as in: make debian RELEASE=trixie}
root=${ROOT:-$PWD/build/scratch/debian/$release}
user=65534
shift

[ "$(id -u)" -eq 0 ] || { echo "debootstrap and chroot need root: run this with sudo." >&2 && exit 1; }

# All are named to debootstrap, so that apt need not work inside: it refuses an index that has
# expired, as a mirror's copy of testing soon has.
packages() {
    awk '$2 ~ /(^|,)(make|test|fuzz|afl|planted)(,|$)/ && !/^#/ { sub(/\{[a-z]+\}/, "", $1); print $1 }' \
        ci/packages.txt | sort -u | paste -sd,
}

build() {
    local mirror
    # shellcheck disable=SC2016 # apt expands it
    mirror=$(apt-get indextargets --format '$(REPO_URI)' 'Label: Debian' | head -n 1)
    [ -n "$mirror" ] || { echo "apt knows no Debian mirror. Has 'apt-get update' been run?" >&2 && exit 1; }
    [ ! -e "$root" ] || [ -e "$root/.unfinished" ] || { echo "$root is in the way." >&2 && exit 1; }
    rm -rf --one-file-system "$root"
    mkdir -p "$root"
    touch "$root/.unfinished"
    echo "Building Debian $release in $root"
    # Every recent release has sid's script, and this debootstrap may not know a newer one's name.
    unshare -m debootstrap --variant=minbase --include="$(packages)" "$release" "$root" "$mirror" sid \
        >"$root.log" 2>&1 || { tail -n 20 "$root.log" >&2 && exit 1; }
    mv "$root/.unfinished" "$root/.built"
}

[ -e "$root/.built" ] || build
install -d -o $user -g $user "$root/home/user"
if [ $# -eq 0 ]; then
    rm -rf "$root/home/user/sgialloc"
    mkdir "$root/home/user/sgialloc"
    tar -c --exclude=./build --exclude=./.git . | tar -x -C "$root/home/user/sgialloc"
    chown -R $user:$user "$root/home/user/sgialloc"
    set -- sgialloc/ci/newcomer.sh
fi

# The mounts are in a namespace of their own, and so end with the command.
# shellcheck disable=SC2016 # the inner shell expands them
exec unshare -m sh -ec 'mount -t proc proc "$0/proc"; mount --rbind /dev "$0/dev"; exec chroot "$@"' \
    "$root" --userspec=$user:$user --groups=$user "$root" env -i -C /home/user HOME=/home/user \
    PATH=/usr/local/bin:/usr/bin:/bin NO_INSTALL=1 JOBS="${JOBS:-1}" "$@"
