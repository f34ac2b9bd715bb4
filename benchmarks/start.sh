#!/usr/bin/env bash
# Times an application's first and warm solves on the packages of the last commit and of an earlier one, and with Native AOT.
# Usage: benchmarks/start.sh EARLIER_COMMIT
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
earlier=${1:?Name an earlier commit}
work=$(mktemp -d)
cache=$(dotnet nuget locals global-packages --list | sed 's/^[^:]*: //')

# A version of its own keeps NuGet's cache from serving an earlier build.
stamp="1.0.0-start$(date +%s)"
trap 'rm -rf "$work" "${cache%/}/hpcsparse/$stamp"*' EXIT

pack() {
    mkdir "$work/source-$1"
    git -C "$root" archive "$2" | tar -x -C "$work/source-$1"
    dotnet pack "$work/source-$1/src/HpcSparse" -c Release -o "$work/packages" "-p:Version=$stamp$1" --verbosity quiet
}

publish() {
    cp -r "$root/benchmarks/start" "$work/project-$1"
    dotnet publish "$work/project-$1" -c Release -o "$work/$1" "-p:HpcSparseVersion=$stamp$2" \
        "-p:RestoreAdditionalProjectSources=$work/packages" --verbosity quiet "${@:3}"
}

# Prints a row of each build's median over several processes, which take turns.
row() {
    local name=$1 processes=$2 build i
    for ((i = 0; i < processes; i++)); do
        for build in "${builds[@]}"; do
            "$work/$build/Start" "${@:3}" >>"$work/$build.times"
        done
    done
    for build in "${builds[@]}"; do
        name+=" | $(sort --general-numeric-sort "$work/$build.times" | sed -n "$((processes / 2 + 1))p")"
        rm "$work/$build.times"
    done
    echo "| $name |"
}

pack earlier "$earlier"
pack ours HEAD
publish earlier earlier
publish ours ours
publish native ours -p:PublishAot=true -p:IlcInstructionSet=native
publish baseline ours -p:PublishAot=true -p:NoWarn=HPCS001
builds=(earlier ours native baseline)

echo "| ms | earlier | ours | AOT, native | AOT, baseline |"
echo "|---|---|---|---|---|"
row "small, first" 41 128 256 30 0.01 0
row "small, warm" 5 128 256 30 0.01 2
row "medium, first" 11 1000 1500 150 0.02 0
row "medium, warm" 5 1000 1500 150 0.02 2
row "wide, first" 5 2048 16384 200 0.02 0
row "wide, warm" 3 2048 16384 200 0.02 4
