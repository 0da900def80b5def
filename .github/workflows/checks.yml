name: Checks

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  checks:
    strategy:
      fail-fast: false
      matrix:
        system: [ubuntu-latest, windows-latest, macos-latest]
        python: ["3.11", "3.13"]
    runs-on: ${{ matrix.system }}
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
      - name: Linters, the wheel and the tests
        if: runner.os == 'Linux'
        run: bash .ci/run
      - name: The demonstration
        if: runner.os != 'Linux'
        run: python run.py demo --terminal
      - name: The tests
        if: runner.os != 'Linux'
        run: python run.py test
