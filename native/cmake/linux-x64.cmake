# Cross-compiles for linux-x64. Debian has the compiler in gcc-x86-64-linux-gnu and libc6-dev-amd64-cross.
set(CMAKE_SYSTEM_NAME Linux)
set(CMAKE_SYSTEM_PROCESSOR x86_64)
find_program(CMAKE_C_COMPILER x86_64-linux-gnu-gcc REQUIRED)
