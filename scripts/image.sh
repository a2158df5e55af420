#!/usr/bin/env bash
# image.sh DIRECTORY PREFIX
# For the Dockerfile: installs the directory's package for this machine, and draws its triangle.
set -euo pipefail

source "$(dirname "${BASH_SOURCE[0]}")/package.sh"

[[ $# == 2 ]] || fail "usage: image.sh DIRECTORY PREFIX"
ending=$(package_ending "$(uname -s)" "$(uname -m)")
package=$(find_package "$1" "$ending")
check_sum "$package"
mkdir -p "$2"
tar --extract --gzip --no-same-owner --no-overwrite-dir --strip-components=1 --file - --directory "$2" < "$package"
SCORIA_CACHE=off "$2/bin/scoria" info
