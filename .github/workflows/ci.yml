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
      - run: cmake -S . -B artifacts/native
      - run: cmake --build artifacts/native --config Release
      - run: ctest --test-dir artifacts/native -C Release --output-on-failure
      - run: dotnet test tests/HpcSparse.Tests -c Release
