cmake_minimum_required(VERSION 3.13)
project(consumer CXX)
set(CMAKE_CXX_STANDARD 17)

find_package(sgialloc 999 QUIET)
if(sgialloc_FOUND)
  message(FATAL_ERROR "version ${sgialloc_VERSION} passed for 999")
endif()
find_package(sgialloc ${WANTED_VERSION} REQUIRED)

add_executable(shared consumer.cpp)
target_link_libraries(shared sgialloc::sgialloc)
add_executable(static consumer.cpp)
target_link_libraries(static sgialloc::sgialloc_static)
