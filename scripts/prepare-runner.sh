#!/usr/bin/env bash
# For this repository's workflows: installs what `cargo xtask` cannot install by itself.
# That is the Rust of Cargo.toml and, on Windows, MinGW and the tests' shader compilers.
set -euo pipefail

scripts=$(dirname "${BASH_SOURCE[0]}")
source "$scripts/package.sh"

toolchain=$(sed -n 's/^rust-version = "\(.*\)"$/\1/p' "$scripts/../Cargo.toml")
[[ -n $toolchain ]] || fail "Cargo.toml names no rust-version"

if [[ $RUNNER_OS == Windows ]]; then
    toolchain+=-x86_64-pc-windows-gnu
    # Where GitHub's runners have MSYS2.
    msys=${MSYS2_ROOT:-C:/msys64}
    "$msys/usr/bin/pacman" --sync --refresh --needed --noconfirm mingw-w64-x86_64-{gcc,glslang,spirv-tools}
    printf '%s\n' "$msys/mingw64/bin" >> "$GITHUB_PATH"
fi

rustup toolchain install "$toolchain" --profile minimal --component clippy,rustfmt --no-self-update
printf '%s\n' "RUSTUP_TOOLCHAIN=$toolchain" >> "$GITHUB_ENV"
