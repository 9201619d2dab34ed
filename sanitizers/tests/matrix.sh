#!/usr/bin/env bash
# The shared library has the same code, so a program of each kind shows that the tool reaches it.
# gcc's ASan is clang's in another build. `make sanitize` runs everything on every stage.
kinds='read_after_free write_past_end double_free free_one_byte_less leak branch_on_recycled
    vector_read_spare race_around_calls many_threads after_main'
for tool in full asan-clang asan-gcc hwasan lsan tsan msan valgrind; do
    STAGES=$([ $tool = asan-gcc ] && echo 1) sanitizers/tests/matrix/run.sh build/matrix/$tool-static
    ONLY=$kinds STAGES=1 sanitizers/tests/matrix/run.sh build/matrix/$tool-shared
done
for tool in helgrind drd; do
    ONLY='race_around_calls race_around_first_call race_around_failure handler_from_another_thread' \
        sanitizers/tests/matrix/run.sh build/matrix/$tool-static
done
