name: ci
on: [push, pull_request]

jobs:
  linux:
    runs-on: ubuntu-latest
    # The scripts install Debian's packages, some of which Ubuntu 22.04 lacks.
    container: debian:12
    steps:
      - run: apt-get update && apt-get install -y ca-certificates curl git libicu72
      - uses: actions/checkout@v4
        with: { fetch-depth: 0 }
      - uses: actions/setup-dotnet@v4
        with: { dotnet-version: 10.0.x }
      - run: git config --global --add safe.directory "*"
      - run: bash .ci/run

  # These have no BLAS or MPI installed, so they test the managed path, and the shim against its fake BLAS.
  others:
    strategy:
      fail-fast: false
      matrix:
        os: [windows-latest, macos-latest]
    runs-on: ${{ matrix.os }}
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-dotnet@v4
        with: { dotnet-version: 10.0.x }
      - run: cmake -S . -B artifacts/native -DCMAKE_BUILD_TYPE=Release -DCMAKE_OSX_DEPLOYMENT_TARGET=14
      - run: cmake --build artifacts/native --config Release
      - run: ctest --test-dir artifacts/native -C Release --output-on-failure
      - if: runner.os == 'macOS'
        uses: actions/upload-artifact@v4
        with:
          name: shim-osx-arm64
          path: artifacts/native/lib/libhpcsparse_shim.dylib
          if-no-files-found: error
      - run: dotnet test tests/HpcSparse.Tests -c Release --filter "Category!=HostOnly"

  packages:
    needs: [linux, others]
    runs-on: ubuntu-latest
    container: debian:12
    steps:
      - run: apt-get update && apt-get install -y ca-certificates curl git libicu72
      - uses: actions/checkout@v4
      - uses: actions/setup-dotnet@v4
        with: { dotnet-version: 10.0.x }
      - uses: actions/download-artifact@v4
        with: { name: shim-osx-arm64, path: artifacts/shims/osx-arm64 }
      - run: source build/install.sh && install_cross_compilers
        shell: bash
      - run: dotnet pack HpcSparse.sln -c Release -o packages -p:AllRuntimes=true
      - uses: actions/upload-artifact@v4
        with: { name: packages, path: packages }
