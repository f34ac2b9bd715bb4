#!/usr/bin/env bash
# The side-by-side benchmark. "--against COMMIT" times that commit too; other arguments go to side_by_side/run.py.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)

# Prints the path of a commit's command, which is built once.
build_commit() {
    local commit folder
    commit=$(git -C "$root" rev-parse --verify "$1^{commit}") || return
    folder="$root/artifacts/commits/$commit"
    if [[ ! -x "$folder/hpcsparse" ]]; then
        local source status=0
        source=$(mktemp -d)
        git -C "$root" archive "$commit" | tar -x -C "$source"
        dotnet publish "$source/src/HpcSparse.Cli" -c Release -o "$folder" --verbosity quiet >&2 || status=$?
        rm -rf "$source"
        ((status == 0)) || return "$status"
    fi
    echo "$folder/hpcsparse"
}

arguments=()
while (($#)); do
    if [[ $1 == --against ]]; then
        earlier=$(build_commit "${2:?--against needs a commit}")
        arguments+=(--earlier "$earlier")
        shift
    else
        arguments+=("$1")
    fi
    shift
done

dotnet publish "$root/src/HpcSparse.Cli" -c Release -o "$root/artifacts/hpcsparse" --verbosity quiet
export OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1 MKL_NUM_THREADS=1 NUMBA_NUM_THREADS=1
exec "${PYTHON:-python3}" "$root/benchmarks/side_by_side/run.py" --command "$root/artifacts/hpcsparse/hpcsparse" "${arguments[@]}"
