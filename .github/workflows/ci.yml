name: ci
on: [push, pull_request]

jobs:
  linux:
    runs-on: ubuntu-22.04
    steps:
      - uses: actions/checkout@v4
        with: { fetch-depth: 0 }
      - uses: actions/setup-dotnet@v4
        with: { dotnet-version: 10.0.x }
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
