#!/usr/bin/env bash
# The side-by-side benchmark. Arguments go to side_by_side/run.py; try --help.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
dotnet publish "$root/src/HpcSparse.Cli" -c Release -o "$root/artifacts/hpcsparse" --verbosity quiet
export OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1 MKL_NUM_THREADS=1 NUMBA_NUM_THREADS=1
exec "${PYTHON:-python3}" "$root/benchmarks/side_by_side/run.py" --command "$root/artifacts/hpcsparse/hpcsparse" "$@"
