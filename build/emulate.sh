#!/usr/bin/env bash
# Runs the tests of another system's build: win-x64 under Wine, or linux-arm64 under QEMU.
# Usage: build/emulate.sh RUNTIME [OPTIONS OF XUNIT'S RUNNER]. Options replace the usual choice of tests.
set -euo pipefail
cd "$(dirname "$0")/.."
# shellcheck source=build/install.sh
source build/install.sh
runtime=${1:?Name a runtime: win-x64 or linux-arm64}
shift
native="$PWD/artifacts/native-$runtime"
host="$PWD/artifacts/tests-$runtime"
install_cross_compilers
install_packages python3-scipy python3-h5py fonts-dejavu-core

case "$runtime" in
win-x64)
    install_packages wine wine64
    WINEPREFIX=$(mktemp -d)
    export WINEPREFIX WINEDEBUG=-all
    trap 'wineserver --kill --wait || true; rm -rf "$WINEPREFIX"' EXIT
    # Otherwise each of the shim's tests would start the server, and wait for it to end.
    wineserver --persistent
    wineboot --init 2>/dev/null
    emulator=(wine)
    program="$host/HpcSparse.TestHost.exe"
    blas="Z:${native//\//\\}\\lib\\libfake_LP64.dll"
    choice=(-notrait Category=Heavy)
    ;;
linux-arm64)
    install_packages qemu-user libc6-arm64-cross libstdc++6-arm64-cross
    emulator=(qemu-aarch64 -L /usr/aarch64-linux-gnu)
    program="$host/HpcSparse.TestHost"
    blas="$native/lib/libfake_LP64.so"
    choice=(-trait Category=Kernels -trait Category=Light)
    ;;
*)
    echo "There is no emulator for $runtime; name win-x64 or linux-arm64." >&2
    exit 2
    ;;
esac

echo "== $runtime: the shim, against the tests' own BLAS"
cmake -S . -B "$native" "-DCMAKE_TOOLCHAIN_FILE=$PWD/native/cmake/$runtime.cmake" -DCMAKE_BUILD_TYPE=Release \
    -DHPCS_WERROR=ON "-DCMAKE_CROSSCOMPILING_EMULATOR=$(IFS=';' && echo "${emulator[*]}")" >/dev/null
cmake --build "$native" >/dev/null
ctest --test-dir "$native" --output-on-failure --no-tests=error

echo "== $runtime: the libraries, managed and through the shim"
dotnet publish tests/HpcSparse.TestHost -c Release -r "$runtime" --self-contained -o "$host" --verbosity quiet \
    -p:RunAnalyzers=false
(($# == 0)) || choice=("$@")

# Neither emulator copes with the runtime mapping its code twice.
export DOTNET_EnableWriteXorExecute=0
export HPCSPARSE_TESTS_REQUIRE_ALL=1 HPCSPARSE_TESTS_BACKENDS=managed,openblas HPCSPARSE_OPENBLAS_LIBRARY=$blas
timeout --signal=KILL 20m "${emulator[@]}" "$program" -nocolor -notrait Category=HostOnly -notrait Category=ReferenceData \
    "${choice[@]}" </dev/null
