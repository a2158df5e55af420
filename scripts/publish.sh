#!/usr/bin/env bash
# publish.sh TAG DIRECTORY CHANGELOG
# Publishes a release on GitHub, if the directory has every package of the tag's version.
# The notes are that version's section of the changelog.
set -euo pipefail

source "$(dirname "${BASH_SOURCE[0]}")/package.sh"

[[ $# == 3 ]] || fail "usage: publish.sh TAG DIRECTORY CHANGELOG"
tag=$1 directory=$2 changelog=$3
[[ $tag == v[0-9]* ]] || fail "a release's tag is like v1.2.3, and this is '$tag'"
version=${tag#v}

files=()
for name in \
    "scoria-$version"-{x86_64-linux.tar.gz,aarch64-linux.tar.gz,x86_64-windows.zip} \
    "scoria_${version}"_{amd64,arm64}.deb; do
    [[ -f $directory/$name ]] || fail "$directory lacks $name; is $version the version in Cargo.toml?"
    check_sum "$directory/$name"
    files+=("$directory/$name" "$directory/$name.sha256")
done

notes=$(awk -v version="$version" '/^## / { inside = ($2 == version); next } inside' "$changelog")
[[ $notes == *[![:space:]]* ]] || fail "$changelog has no section '## $version'"

options=(--verify-tag --title "Scoria $version" --notes-file -)
[[ $version != *-* ]] || options+=(--prerelease)
gh release create "$tag" "${options[@]}" "${files[@]}" <<< "$notes"
