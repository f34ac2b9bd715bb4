#!/usr/bin/env bash
# Packs a clone of the last commit, then uses the packages as a newcomer would: the tool, an application, and Native AOT.
# Usage: build/check-packages.sh [A.npy b.npy]. Without files, the application generates a problem.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
# shellcheck source=build/install.sh
source "$root/build/install.sh"
install_packages git file binutils zlib1g-dev libopenblas0-pthread
install_cross_compilers
oldest_glibc=GLIBC_2.28

# A version of its own keeps NuGet's cache from serving an earlier build.
version="1.0.0-check$(date +%s)"
work=$(mktemp -d)
cache=$(dotnet nuget locals global-packages --list | sed 's/^[^:]*: //')
trap 'rm -rf "$work" "${cache%/}"/hpcsparse*/"$version"' EXIT

git clone --quiet "file://$root" "$work/clone"
dotnet pack "$work/clone/HpcSparse.sln" -c Release -o "$work/packages" "-p:Version=$version" -p:AllRuntimes=true \
    --verbosity quiet
cp -r "$work/clone/build/consumer" "$work/consumer"
cp "$work/clone/global.json" "$work"
rm -rf "$work/clone"
ls "$work/packages"

build=("-p:HpcSparseVersion=$version" "-p:RestoreAdditionalProjectSources=$work/packages" --verbosity quiet)
dotnet build "$work/consumer" -c Release -o "$work/ordinary" "${build[@]}"
dotnet publish "$work/consumer" -c Release -o "$work/native" -p:PublishAot=true "${build[@]}" | tee "$work/native.log"
grep -q HPCS001 "$work/native.log"
if grep -qw avx2 /proc/cpuinfo; then
    dotnet publish "$work/consumer" -c Release -o "$work/wide" -p:PublishAot=true -p:IlcInstructionSet=x86-64-v3 \
        "${build[@]}" -warnaserror
    "$work/wide/Consumer" kernel | grep Vector256
fi

for target in "linux-x64:ELF.*x86-64" "linux-arm64:ELF.*aarch64" "win-x64:PE32+.*x86-64"; do
    runtime=${target%:*}
    dotnet publish "$work/consumer" -c Release -o "$work/$runtime" -r "$runtime" "${build[@]}"
    mapfile -t shims < <(find "$work/$runtime" -name '*hpcsparse_shim*')
    [ "${#shims[@]}" = 1 ]
    file --brief "${shims[0]}" | grep "${target#*:}"
    if [[ $runtime == linux-* ]]; then
        needed=$(readelf --version-info "${shims[0]}" | grep -o 'GLIBC_[0-9.]*')
        printf '%s\n' "$needed" "$oldest_glibc" | sort --version-sort | tail -n 1 | grep -qx "$oldest_glibc"
    fi
done
dotnet tool install HpcSparse.Cli --version "$version" --tool-path "$work/tool" --source "$work/packages" >/dev/null

if [ "$#" = 0 ]; then
    set -- "$work/A.npy" "$work/b.npy"
    "$work/ordinary/Consumer" generate "$@"
fi
"$work/tool/hpcsparse" solve "$@" --lambda-ratio 0.1 --backend openblas --json --plot "$work/plot.png" >"$work/report.json"
objective=$(sed -n 's/.*"objective": \(.*\),/\1/p' "$work/report.json")
grep '"backend": "openblas"' "$work/report.json"
"$work/ordinary/Consumer" picture "$work/plot.png" "$work/plot.tif"
"$work/ordinary/Consumer" start "$@"
"$work/ordinary/Consumer" check "$@" "$objective"
"$work/native/Consumer" check "$@" "$objective"
