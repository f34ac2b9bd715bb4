#!/usr/bin/env bash
# Installs what the tests need, and runs all that need no reference data. None may skip for want of a backend or of MPI.
set -euo pipefail
cd "$(dirname "$0")/.."
# shellcheck source=build/install.sh
source build/install.sh

echo "== Installing OpenBLAS (four builds), BLIS, MKL, Open MPI, MPICH, SciPy, h5py and BART where missing"
# Debian ranks the pthread build above the OpenMP and serial ones, so libopenblas.so.0 stays the pthread build.
install_packages cmake make gcc libc6-dev libopenblas0-pthread libopenblas64-0-pthread libopenblas0-openmp \
    libopenblas0-serial libblis4-openmp openmpi-bin mpich python3-scipy python3-h5py bart fonts-dejavu-core
install_mkl

echo "== The shim, plain and with the address and undefined-behaviour sanitizers"
system_libraries="/usr/lib/$(gcc -print-multiarch)"
: "${HPCSPARSE_TESTS_OPENBLAS_SERIAL:=$system_libraries/openblas-serial/libopenblas.so.0}"
: "${HPCSPARSE_TESTS_OPENBLAS_OPENMP:=$system_libraries/openblas-openmp/libopenblas.so.0}"
export HPCSPARSE_TESTS_OPENBLAS_SERIAL HPCSPARSE_TESTS_OPENBLAS_OPENMP
libraries="2,32,per_process,libopenblas.so.0;2,64,per_process,libopenblas64.so.0;3,32,per_process,libblis.so.4"
libraries+=";2,32,serial,$HPCSPARSE_TESTS_OPENBLAS_SERIAL"
libraries+=";2,32,per_thread,$HPCSPARSE_TESTS_OPENBLAS_OPENMP"
libraries+="${HPCSPARSE_MKL_LIBRARY:+;1,32,per_thread,$HPCSPARSE_MKL_LIBRARY}"
for sanitize in OFF ON; do
    cmake -S . -B "artifacts/native-$sanitize" -DHPCS_WERROR=ON "-DHPCS_SANITIZE=$sanitize" "-DHPCS_TEST_LIBRARIES=$libraries" >/dev/null
    cmake --build "artifacts/native-$sanitize" >/dev/null
    (cd "artifacts/native-$sanitize" && ctest --output-on-failure)
done

echo "== The libraries and the command line"
dotnet build HpcSparse.sln -c Release --verbosity quiet
run_tests() { dotnet test tests/HpcSparse.Tests -c Release --no-build "$@"; }
HPCSPARSE_TESTS_REQUIRE_ALL=1 run_tests

echo "== The kernels and the solvers on narrower hardware, and with intrinsics off"
narrowings=(DOTNET_EnableHWIntrinsic:Scalar)
if grep -qw avx2 /proc/cpuinfo; then
    narrowings+=(DOTNET_EnableAVX2:Vector128 DOTNET_EnableAVX512:Vector256)
fi
for narrowing in "${narrowings[@]}"; do
    filter='(Category=Kernels|ConvexTests)&Category!=ReferenceData'
    [[ $narrowing != *:Scalar ]] || filter+='&Category!=Simd'
    run_tests --filter "$filter" -e "${narrowing%:*}=0" -e "HPCSPARSE_TESTS_WIDEST=${narrowing#*:}"
done
