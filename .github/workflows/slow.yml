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
        target: [fuzz FUZZ_SECONDS=1800, planted, mutants, coverage, portable, valgrind]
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
