#!/usr/bin/env bash
# Runs the manual's batch script under a one-node Slurm, and one solve across two network namespaces. It needs root.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
# shellcheck source=build/install.sh
source "$root/build/install.sh"
install_packages slurmctld slurmd slurm-client libpmix-dev iproute2 openmpi-bin mpich python3-scipy jq

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
dotnet publish "$root/src/HpcSparse.Cli" -c Release -o "$work/tool" --self-contained --verbosity quiet
cd "$work"
/usr/bin/python3 - <<'END'
import numpy as np
random = np.random.default_rng(1)
a = np.cumsum(random.normal(size=(300, 2000)), axis=1) / 20 + random.normal(size=(300, 2000))
np.save("A.npy", np.asfortranarray(a))
np.save("b.npy", a[:, ::100] @ random.normal(size=20) + 0.01 * random.normal(size=300))
END
tool/hpcsparse solve A.npy b.npy --lambda-ratio 0.01 --json >alone.json

# Each part has a network with only loopback, and takes its daemons with it when it ends.
export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1
for part in two_hosts slurm; do
    unshare --net --uts --mount-proc --pid --fork --kill-child "$root/build/cluster/$part.sh"
done
