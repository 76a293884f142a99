name: CI

on:
  push:
    branches: [main]
  pull_request:

jobs:
  test:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest, windows-latest]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 30
    env:
      TRAJRUN_REFERENCE_DATA: ${{ github.workspace }}/reference
    defaults:
      run:
        shell: bash
        working-directory: trajrun
    steps:
      - uses: actions/checkout@v4
        with:
          path: trajrun
      - uses: actions/checkout@v4
        with:
          repository: Cerberus22/RP_Data
          ref: e00e4866f14e934ba9858e7390a9ae1b75390fe3
          path: reference
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - if: runner.os == 'Windows'
        run: choco install make --no-progress
      - run: bash .ci/run

  lowest-versions:
    runs-on: ubuntu-latest
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: make test-lowest
