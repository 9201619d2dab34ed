name: Slow checks
on:
  schedule:
    - cron: "17 3 * * 1"
  workflow_dispatch:
permissions:
  contents: read
jobs:
  slow:
    strategy:
      fail-fast: false
      matrix:
        target:
          - fuzz FUZZ_SECONDS=1800 ENGINE='libfuzzer afl'
          - planted ENGINE='libfuzzer afl'
          - mutants
          - coverage
          - portable
          - valgrind
          - test-subjects
          - subjects
    runs-on: ubuntu-latest
    container: debian:12
    timeout-minutes: 180
    steps:
      - uses: actions/checkout@v4
      - run: ci/need.sh make
      - run: make ${{ matrix.target }}
      - if: failure()
        uses: actions/upload-artifact@v4
        with:
          name: findings-${{ strategy.job-index }}
          path: build/findings
          if-no-files-found: ignore
  systems:
    strategy:
      fail-fast: false
      matrix:
        image: ["debian:13", "debian:testing", "ubuntu:24.04"]
    runs-on: ubuntu-latest
    container: ${{ matrix.image }}
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v4
      - run: ci/need.sh make test fuzz afl planted
      - run: useradd -m newcomer && cp -a . /home/newcomer/sgialloc && chown -R newcomer /home/newcomer
      - run: su -l newcomer -c sgialloc/ci/newcomer.sh
      - if: failure()
        uses: actions/upload-artifact@v4
        with:
          name: findings-system-${{ strategy.job-index }}
          path: |
            /home/newcomer/sgialloc/build/findings
            /home/newcomer/sgialloc/build/test-logs
          if-no-files-found: ignore
  compilers:
    strategy:
      fail-fast: false
      matrix:
        clang: [14, 19, 22]
    runs-on: ubuntu-latest
    container: debian:12
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v4
      - name: Make this clang the default, as it is on a newer system
        run: |
          CLANG=clang-${{ matrix.clang }} ci/need.sh make fuzz
          echo /usr/lib/llvm-${{ matrix.clang }}/bin >>"$GITHUB_PATH"
      - run: clang -dumpversion | grep '^${{ matrix.clang }}\.'
      - run: make fuzz ENGINE='libfuzzer afl'
      - run: make test
      - if: failure()
        uses: actions/upload-artifact@v4
        with:
          name: findings-clang-${{ matrix.clang }}
          path: |
            build/findings
            build/test-logs
          if-no-files-found: ignore
