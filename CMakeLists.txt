# For add_subdirectory and FetchContent: runs Cargo, and defines zym::zym and zym::zym_static.
cmake_minimum_required(VERSION 3.16...3.31)
project(zym LANGUAGES C)

find_program(ZYM_CARGO cargo HINTS "$ENV{CARGO_HOME}/bin" "$ENV{HOME}/.cargo/bin" NO_CMAKE_FIND_ROOT_PATH)
if(NOT ZYM_CARGO)
  message(FATAL_ERROR "Building Zym needs Rust. Put cargo on the PATH, or set ZYM_CARGO to it.")
endif()
option(ZYM_DEBUGGER "Build the debug server, the profiler and coverage" ON)
option(ZYM_FFI "Build foreign calls, which bring in libffi" ON)
option(ZYM_JIT "Build the native-code tier" ON)
option(ZYM_REGEX "Build the module RegEx" ON)
option(ZYM_SNAPSHOTS "Build packed values and snapshots" ON)
option(ZYM_SYSTEM "Build the modules File, Dir, Process, System, Time and Console" ON)
set(ZYM_PROFILE release CACHE STRING "release, or debug for an engine that is slow and checks itself")
set(ZYM_RUST_TARGET "" CACHE STRING "Rust's name for the target, when cross-compiling")
set(ZYM_TARGET_DIR "${PROJECT_BINARY_DIR}/target" CACHE PATH "Where Cargo builds")

set(arguments build --locked --package libzym --target-dir "${ZYM_TARGET_DIR}")
set(output "${ZYM_TARGET_DIR}")
if(ZYM_PROFILE STREQUAL "release")
  list(APPEND arguments --release)
elseif(NOT ZYM_PROFILE STREQUAL "debug")
  message(FATAL_ERROR "ZYM_PROFILE must be release or debug.")
endif()
list(APPEND arguments --no-default-features)
foreach(feature debugger ffi jit regex snapshots system)
  string(TOUPPER "ZYM_${feature}" option)
  if(${option})
    list(APPEND arguments --features ${feature})
  endif()
endforeach()
if(ZYM_RUST_TARGET)
  list(APPEND arguments --target "${ZYM_RUST_TARGET}")
  string(APPEND output "/${ZYM_RUST_TARGET}")
elseif(CMAKE_CROSSCOMPILING)
  message(FATAL_ERROR "Set ZYM_RUST_TARGET to Rust's name for the target, such as aarch64-unknown-linux-gnu.")
endif()
string(APPEND output "/${ZYM_PROFILE}")

# libffi is built by a make of its own, which must not inherit this one's variables.
set(environment --unset=MAKEFLAGS)
if(ZYM_RUST_TARGET AND NOT MSVC)
  string(MAKE_C_IDENTIFIER "${ZYM_RUST_TARGET}" target)
  string(TOUPPER "${target}" upper_target)
  list(APPEND environment "CC_${target}=${CMAKE_C_COMPILER}" "CARGO_TARGET_${upper_target}_LINKER=${CMAKE_C_COMPILER}")
endif()

set(finish "")
if(UNIX AND NOT APPLE)
  set(finish COMMAND "${CMAKE_COMMAND}" -E env
    "CC=${CMAKE_C_COMPILER}" "READELF=${CMAKE_READELF}" "OBJCOPY=${CMAKE_OBJCOPY}" "AR=${CMAKE_AR}"
    sh packaging/finish-libraries "${output}")
endif()

include(packaging/zym-targets.cmake)
_zym_import_libraries("${PROJECT_SOURCE_DIR}/include" "${output}" "${output}" GLOBAL)

# Always run, as only Cargo knows whether the libraries are stale.
add_custom_target(zym_cargo ALL
  COMMAND "${CMAKE_COMMAND}" -E env ${environment} "${ZYM_CARGO}" ${arguments}
  ${finish}
  BYPRODUCTS ${_zym_files}
  WORKING_DIRECTORY "${PROJECT_SOURCE_DIR}"
  COMMENT "Building Zym with Cargo"
  USES_TERMINAL VERBATIM)
add_dependencies(zym::zym zym_cargo)
add_dependencies(zym::zym_static zym_cargo)
