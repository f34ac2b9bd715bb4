# Cross-compiles for win-x64. Debian has the compiler in gcc-mingw-w64-x86-64-win32.
set(CMAKE_SYSTEM_NAME Windows)
set(CMAKE_SYSTEM_PROCESSOR AMD64)
find_program(CMAKE_C_COMPILER x86_64-w64-mingw32-gcc REQUIRED)
