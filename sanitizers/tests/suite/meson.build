project('box', 'c')
box = static_library('box', 'lib/box.c', c_args: '-DBUGS')
tests = executable('tests', 'tests/tests.c', link_with: box)
test('asserts', tests, args: 'asserts')
test('with a script', find_program('sh'), env: {'PICK': 'names'}, workdir: meson.current_source_dir() / 'lib',
  args: ['-c', 'cat box.h >/dev/null && "$0" $PICK', tests.full_path()])
test('broken', tests, args: 'none')
