#!/usr/bin/env bash
# A part of check-cluster.sh: the manual's batch script is stopped by Slurm's signal, and then resumes.
set -euo pipefail
here=$(dirname "$0")
# shellcheck source=build/cluster/reports.sh
source "$here/reports.sh"
interrupted=130

ip link set lo up
# Slurm cannot look up even 127.0.0.1 on a host that has no other address.
ip address add 127.0.0.2/8 dev lo
hostname localhost
export SLURM_CONF="$PWD/slurm.conf"
mkdir state spool
cat >"$SLURM_CONF" <<END
ClusterName=check
SlurmctldHost=localhost(127.0.0.1)
AuthType=auth/none
CredType=cred/none
ProctrackType=proctrack/linuxproc
SelectType=select/cons_tres
SlurmdParameters=config_overrides
StateSaveLocation=$PWD/state
SlurmdSpoolDir=$PWD/spool
SlurmctldPidFile=$PWD/slurmctld.pid
SlurmdPidFile=$PWD/slurmd.pid
NodeName=localhost NodeAddr=127.0.0.1 CPUs=2
PartitionName=all Nodes=ALL Default=YES
END
slurmctld -D >slurmctld.log 2>&1 &
slurmd -D >slurmd.log 2>&1 &
timeout 1m sh -c 'until sinfo --noheader --format %T | grep -qx idle; do sleep 1; done'

# shellcheck disable=SC2016
sed -n '/^#!\/bin\/bash/,/^```/{/^```/!p}' "$here/../../docs/mpi.md" >job.sh
cat >hpcsparse <<'END'
#!/bin/sh
exec "$(dirname "$0")/tool/hpcsparse" "$@" --json $MORE_OPTIONS
END
chmod +x hpcsparse

# The script's signal comes 120 s before the limit.
submit() {
    MORE_OPTIONS=$2 timeout 5m sbatch --wait --quiet --nodes=1 --cpus-per-task=1 --time=3 \
        --output="$1.json" --error="$1.log" job.sh
}

echo "== Slurm: a solve that never ends gets the signal"
status=0
submit stopped "--method fista --tol 0 --max-iter 2000000000" || status=$?
cat stopped.log
jq --compact-output '{status, objective, iterations}' stopped.json
((status == interrupted))
jq --exit-status '.status == "cancelled"' stopped.json >/dev/null

echo "== Slurm: the next job resumes from its x, with too few steps for a cold start"
submit resumed "--method fista --max-iter 20"
require_agreement resumed.json

solve=(tool/hpcsparse solve A.npy b.npy --mpi --lambda-ratio 0.01 --json)
export HPCSPARSE_MPI_LIBRARY=libmpich.so.12 UCX_TLS=self,sm
echo "== Slurm: MPICH, through PMI-2"
timeout 2m srun --mpi=pmi2 --ntasks=2 "${solve[@]}" >pmi2.json
require_agreement pmi2.json

echo "== Slurm: tasks that are started alone are refused"
timeout 2m srun --mpi=none --ntasks=2 "${solve[@]}" 2>refused.log && exit 1
grep -e --mpi=pmix refused.log
