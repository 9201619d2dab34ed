# For add_subdirectory, and for FetchContent with SOURCE_SUBDIR lib. It gives the targets that the
# installed package does, but sgialloc::sgialloc is shared only under BUILD_SHARED_LIBS.
cmake_minimum_required(VERSION 3.13...3.25)

file(STRINGS include/sgi/alloc.h version REGEX "define SGI_VERSION ")
string(REGEX MATCH "[0-9]+\\.[0-9]+\\.[0-9]+" version "${version}")
project(sgialloc VERSION ${version} LANGUAGES C)

# The flags are those of lib.mk, which gives their reasons.
function(sgialloc_add_library name)
  add_library(${name} ${ARGN} src/sgialloc.c)
  target_include_directories(${name} PUBLIC include)
  target_compile_options(${name} PRIVATE -pthread -fexceptions -fno-omit-frame-pointer)
  target_link_libraries(${name} PRIVATE -pthread)
  set_target_properties(${name} PROPERTIES
    C_STANDARD 11 C_VISIBILITY_PRESET hidden POSITION_INDEPENDENT_CODE ON)
  add_library(sgialloc::${name} ALIAS ${name})
endfunction()

if(BUILD_SHARED_LIBS)
  sgialloc_add_library(sgialloc SHARED)
  target_compile_definitions(sgialloc PRIVATE SGI_INITIAL_EXEC)
  target_link_options(sgialloc PRIVATE LINKER:-z,nodelete)
  set_target_properties(sgialloc PROPERTIES
    VERSION ${PROJECT_VERSION} SOVERSION ${PROJECT_VERSION_MAJOR})
  sgialloc_add_library(sgialloc_static STATIC EXCLUDE_FROM_ALL)
else()
  sgialloc_add_library(sgialloc STATIC)
  add_library(sgialloc::sgialloc_static ALIAS sgialloc)
endif()
