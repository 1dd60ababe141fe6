#!/usr/bin/env bash
# A laptop, a head and two workers on one machine, for the command given after the folder.
# Run inside new network, mount and PID namespaces: nothing can leave, and nothing outlives it.
# Each node has its own network, processes, host name, /tmp and home, and a real sshd.
set -euo pipefail
bed=$1
shift
((BASHPID == 1)) || { echo "bed.sh must be the first process of its PID namespace" >&2; exit 1; }

mount -t tmpfs tmpfs /run
mkdir -p /run/sshd /run/home /run/bed
mount --bind "$bed" /run/bed
ip link set lo up
ip link add bridge0 type bridge
ip address add 10.77.0.254/24 dev bridge0
ip link set bridge0 up

# Root's home moves, so that an interpreter under the real one stays visible.
awk -F: -v OFS=: '$1 == "root" {$6 = "/run/home"; $7 = "/bin/bash"} 1' /etc/passwd >/run/passwd
mount --bind /run/passwd /etc/passwd
printf '127.0.0.1 localhost %s\n' "$(hostname)" >/run/hosts
printf '10.77.0.%s node%s\n' 1 1 2 2 3 3 >>/run/hosts
mount --bind /run/hosts /etc/hosts
echo 'nameserver 127.0.0.1' >/run/resolv.conf
mount --bind /run/resolv.conf /etc/resolv.conf

for number in 1 2 3; do
    ip netns add "node$number"
    ip link add "link$number" type veth peer name eth0 netns "node$number"
    ip link set "link$number" master bridge0 up
    ip -n "node$number" address add "10.77.0.$number/24" dev eth0
    ip -n "node$number" link set eth0 up
    ip -n "node$number" link set lo up
    ip -n "node$number" route add default via 10.77.0.254
    # shellcheck disable=SC2016
    ip netns exec "node$number" unshare --mount --pid --uts --fork --kill-child --mount-proc bash -c '
        hostname "$1"
        mount --bind "/run/bed/$1/tmp" /tmp
        mount --bind "/run/bed/$1/home" /run/home
        /usr/sbin/sshd -D -e -f /run/bed/sshd_config & wait' -- "node$number" 2>"$bed/node$number/sshd.log" &
    echo $! >"$bed/node$number/pid"
done

mount --bind /run/bed/laptop /run/home
HOME=/run/home RAY_TMPDIR=/run/home/tmp "$@"
