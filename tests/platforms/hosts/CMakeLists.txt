# Builds Zym from source with the platform's own compiler, and runs a C and a C++ host against each library.
cmake_minimum_required(VERSION 3.21)
project(zym_hosts LANGUAGES C CXX)
set(CMAKE_C_STANDARD 11)
set(CMAKE_CXX_STANDARD 17)
enable_testing()

get_filename_component(project "${CMAKE_CURRENT_SOURCE_DIR}/../../.." ABSOLUTE)
add_subdirectory("${project}" zym)

foreach(library zym zym_static)
  foreach(source examples-c/hello.c examples-c/classes.cpp)
    get_filename_component(name "${source}" NAME_WE)
    add_executable(${name}_${library} "${project}/${source}")
    target_link_libraries(${name}_${library} PRIVATE zym::${library})
    add_test(NAME ${name}_${library} COMMAND ${name}_${library})
    if(WIN32 AND library STREQUAL "zym")
      add_custom_command(TARGET ${name}_${library} POST_BUILD
        COMMAND "${CMAKE_COMMAND}" -E copy_if_different $<TARGET_FILE:zym::zym> $<TARGET_FILE_DIR:${name}_${library}>)
    endif()
  endforeach()
endforeach()
set_tests_properties(hello_zym hello_zym_static PROPERTIES PASS_REGULAR_EXPRESSION "area = 42")
