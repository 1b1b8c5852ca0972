# This workflow has not been run yet: so far tcdflow has been tested on Linux only, by .ci/run.
# The real recordings are not in the repository, so the tests that need them skip.
name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  lint-and-manual:
    runs-on: ubuntu-latest
    timeout-minutes: 15
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - run: make lint docs

  test:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest, windows-latest]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 40
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
          cache: pip
          cache-dependency-path: infra/constraints.txt
      - run: python -m pip install --constraint infra/constraints.txt ".[dev]"
      - run: python -m pytest --quiet --numprocesses 2 --dist loadgroup
