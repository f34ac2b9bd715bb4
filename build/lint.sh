#!/usr/bin/env bash
# Checks the formatting and runs the linters. The .NET analyzers run in every build.
set -euo pipefail
cd "$(dirname "$0")/.."
# shellcheck source=build/install.sh
source build/install.sh
install_packages cmake make gcc libc6-dev clang-format clang-tidy shellcheck python3-flake8 python3-mypy

dotnet format HpcSparse.sln --verify-no-changes
for application in build/consumer benchmarks/start; do
    dotnet format whitespace "$application" --folder --verify-no-changes
done
clang-format --dry-run --Werror native/*/*.[ch]
cmake -S . -B artifacts/native-lint >/dev/null
clang-tidy --quiet -p artifacts/native-lint native/*/*.c 2>&1 | sed '/warnings generated/d'
shellcheck --external-sources .ci/run build/*.sh build/cluster/*.sh benchmarks/*.sh
cd benchmarks
/usr/bin/python3 -m flake8 side_by_side
/usr/bin/python3 -m mypy side_by_side
