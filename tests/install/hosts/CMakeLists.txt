cmake_minimum_required(VERSION 3.16)
project(hosts C CXX)

if(CHECKOUT)
  add_subdirectory("${CHECKOUT}" zym)
elseif(REPOSITORY)
  include(FetchContent)
  FetchContent_Declare(zym GIT_REPOSITORY "${REPOSITORY}" GIT_TAG main)
  FetchContent_MakeAvailable(zym)
else()
  find_package(zym ${WANTED_VERSION} REQUIRED)
  # Two parts of a project may each ask for it.
  find_package(zym REQUIRED)
  add_custom_target(script ALL COMMAND zym::command "${PROJECT_SOURCE_DIR}/main.zym")
endif()

set(CMAKE_CXX_STANDARD 17)
add_compile_options(-Wall -Wextra -Werror)
foreach(language c cpp)
  add_executable(${language}_shared host.${language})
  target_link_libraries(${language}_shared PRIVATE zym::zym)
  add_executable(${language}_static host.${language})
  target_link_libraries(${language}_static PRIVATE zym::zym_static)
endforeach()

# A plug-in can hold the engine.
add_library(plugin MODULE host.c)
target_link_libraries(plugin PRIVATE zym::zym_static)
