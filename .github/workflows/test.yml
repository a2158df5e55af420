name: Test

on:
  push:
    branches: [main]
  pull_request:
  workflow_call:

permissions:
  contents: read

defaults:
  run:
    shell: bash

jobs:
  test:
    name: ${{ matrix.name }}
    strategy:
      fail-fast: false
      matrix:
        include:
          - name: x86-64 Linux
            runner: ubuntu-24.04
            command: .ci/run
          - name: Arm Linux
            runner: ubuntu-24.04-arm
            command: cargo xtask test
          - name: Windows
            runner: windows-2025
            command: cargo xtask test
          - name: macOS, types only
            runner: ubuntu-24.04
            command: cargo xtask check --target aarch64-apple-darwin
    runs-on: ${{ matrix.runner }}
    timeout-minutes: 90
    steps:
      - uses: actions/checkout@v4
      - run: scripts/prepare-runner.sh
      - if: runner.os == 'Linux'
        uses: mamba-org/setup-micromamba@v2
        with:
          init-shell: none
      - run: ${{ matrix.command }}

  packages:
    uses: ./.github/workflows/packages.yml
