# Makes each package, and tries it on its own system as a user would.
name: Packages

on:
  workflow_call:
  workflow_dispatch:

permissions:
  contents: read

defaults:
  run:
    shell: bash

jobs:
  make:
    strategy:
      fail-fast: false
      matrix:
        include:
          - target: x86_64-unknown-linux-gnu
            runner: ubuntu-24.04
          - target: aarch64-unknown-linux-gnu
            runner: ubuntu-24.04-arm
          - target: x86_64-pc-windows-gnu
            runner: ubuntu-24.04
    runs-on: ${{ matrix.runner }}
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
      - run: scripts/prepare-runner.sh
      - uses: mamba-org/setup-micromamba@v2
        with:
          init-shell: none
      - run: cargo xtask dist --target ${{ matrix.target }}
      - uses: actions/upload-artifact@v4
        with:
          name: package-${{ matrix.target }}
          path: target/dist
          if-no-files-found: error

  action:
    needs: make
    strategy:
      fail-fast: false
      matrix:
        runner: [ubuntu-22.04, ubuntu-24.04-arm, windows-2025]
    runs-on: ${{ matrix.runner }}
    timeout-minutes: 10
    steps:
      - uses: actions/checkout@v4
      - uses: actions/download-artifact@v4
        with:
          pattern: package-*
          merge-multiple: true
          path: target/dist
      # The action installs no loader on Windows.
      - if: runner.os == 'Windows'
        run: |
          C:/msys64/usr/bin/pacman --sync --refresh --needed --noconfirm mingw-w64-x86_64-vulkan-loader
          echo C:/msys64/mingw64/bin >> "$GITHUB_PATH"
      - uses: ./
        with:
          package: target/dist
          cache: true
      - run: scoria info && scoria cache

  image:
    needs: make
    runs-on: ubuntu-24.04
    timeout-minutes: 10
    steps:
      - uses: actions/checkout@v4
      - uses: actions/download-artifact@v4
        with:
          name: package-x86_64-unknown-linux-gnu
          path: target/dist
      - run: docker build --tag scoria . && docker run --rm scoria
