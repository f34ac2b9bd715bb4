#!/usr/bin/env bash
# A part of check-cluster.sh: one rank here, and one in a second network namespace, joined by TCP.
set -euo pipefail
# shellcheck source=build/cluster/reports.sh
source "$(dirname "$0")/reports.sh"
near=10.0.0.1
far=10.0.0.2
# The solve's reductions come to megabytes; starting a job takes a few kilobytes.
least_bytes=200000

mount -t tmpfs none /run
# UCX finds network devices in /sys, which shows those of the namespace that mounted it.
mount -t sysfs none /sys
hostname near
ip netns add far
ip link add wire type veth peer name wire netns far
ip address add "$near/24" dev wire
ip -netns far address add "$far/24" dev wire
for device in lo wire; do
    ip link set "$device" up
    ip -netns far link set "$device" up
done

# The kernel reports the link a moment later, and until then UCX passes it over.
timeout 10 sh -c 'until ip link show wire | grep -q "state UP" && ip -netns far link show wire | grep -q "state UP"; do
    sleep 0.1
done'

# This stands in for ssh. The far host has its own name and shared memory, so the ranks cannot take a short cut.
cat >enter <<'END'
#!/bin/sh
shift
exec ip netns exec far unshare --uts --ipc sh -c "hostname far && mount -t tmpfs none /dev/shm && $*"
END
chmod +x enter

received() { ip -json -statistics link show wire | jq '.[0].stats64.rx.bytes'; }

solve_with() {
    echo "== Two hosts, by $1"
    local before
    before=$(received)
    timeout 2m "$@" -n 2 "$PWD/tool/hpcsparse" solve A.npy b.npy --mpi --lambda-ratio 0.01 --json >two.json
    require_agreement two.json
    echo "$(($(received) - before)) bytes came over the wire"
    (($(received) - before > least_bytes))
}

solve_with mpirun.openmpi --host "$near,$far" --bind-to none --mca plm_rsh_agent "$PWD/enter" --mca btl self,tcp
solve_with mpirun.mpich -hosts "$near,$far" -iface wire -launcher rsh -launcher-exec "$PWD/enter" \
    -genv UCX_TLS self,tcp -genv UCX_NET_DEVICES wire
