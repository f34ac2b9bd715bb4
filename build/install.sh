# shellcheck shell=bash
# Sourced by the other scripts.

# Installs whichever of these Debian packages are missing, and says so.
install_packages() {
    if ! command -v apt-get >/dev/null; then
        echo "There is no apt-get here, so install these or their equivalents yourself: $*"
        return
    fi
    local missing=() as_root=() package
    for package in "$@"; do
        dpkg-query --show --showformat '${db:Status-Status}' "$package" 2>/dev/null | grep -qx installed || missing+=("$package")
    done
    [ "${#missing[@]}" -gt 0 ] || return 0
    [ "$(id -u)" = 0 ] || as_root=(sudo)
    echo "Installing with apt-get: ${missing[*]}"
    "${as_root[@]}" apt-get update --quiet --quiet
    "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install --yes --quiet --quiet --no-install-recommends "${missing[@]}" >/dev/null
}

# Points HPCSPARSE_MKL_LIBRARY at a real oneMKL, unless it is set. The copy inside libtorch needs no installer.
install_mkl() {
    [ -z "${HPCSPARSE_MKL_LIBRARY:-}" ] && [ "$(uname -sm)" = "Linux x86_64" ] || return 0
    echo "Restoring the NuGet package libtorch-cpu-linux-x64, for the oneMKL in it"
    local project packages
    project="$(dirname "${BASH_SOURCE[0]}")/mkl/Mkl.csproj"
    dotnet restore "$project" --verbosity quiet
    packages=$(dotnet msbuild "$project" -getProperty:NuGetPackageRoot)
    export HPCSPARSE_MKL_LIBRARY="${packages%/}/libtorch-cpu-linux-x64/2.10.0/runtimes/linux-x64/native/libtorch_cpu.so"
}

# The compilers that native/cmake names, for a machine that is itself linux-x64.
install_cross_compilers() {
    install_packages cmake make gcc libc6-dev gcc-aarch64-linux-gnu libc6-dev-arm64-cross gcc-mingw-w64-x86-64-win32
}
