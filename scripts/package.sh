# shellcheck shell=bash
# What the other scripts know of packages: their names and their sums.

fail() {
    printf 'error: %s\n' "$*" >&2
    exit 1
}

# package_ending SYSTEM ARCHITECTURE
# Prints what follows the version in a package's name. It takes GitHub's words, and uname's.
package_ending() {
    case "$1 $2" in
        "Linux X64" | "Linux x86_64") echo x86_64-linux.tar.gz ;;
        "Linux ARM64" | "Linux aarch64") echo aarch64-linux.tar.gz ;;
        "Windows X64") echo x86_64-windows.zip ;;
        *) fail "Scoria has no package for $1 on $2; it has them for Linux on X64 and ARM64, and Windows on X64" ;;
    esac
}

# find_package DIRECTORY ENDING
# Prints the path of the directory's one package with that ending.
find_package() {
    local found=("$1"/scoria-*-"$2")
    [[ -f ${found[0]} ]] || fail "$1 holds no package named scoria-VERSION-$2"
    [[ ${#found[@]} == 1 ]] || fail "$1 holds several versions: ${found[*]##*/}"
    printf '%s\n' "${found[0]}"
}

# check_sum PACKAGE [SUM]
# Without a sum, it takes the one in PACKAGE.sha256.
check_sum() {
    local package=$1 expected=${2:-} actual
    if [[ -z $expected ]]; then
        [[ -f $package.sha256 ]] || fail "$package has no sum: $package.sha256 is missing"
        expected=$(tr -d '\r' < "$package.sha256")
        expected=${expected%%[[:space:]]*}
    fi
    expected=$(tr A-F a-f <<< "$expected")
    [[ $expected =~ ^[0-9a-f]{64}$ ]] || fail "'$expected' is no SHA-256 sum, which has 64 hexadecimal digits"
    # Given a name with a backslash, sha256sum would put another before the sum.
    actual=$(sha256sum < "$package")
    actual=${actual%% *}
    [[ $actual == "$expected" ]] || fail "the sum of ${package##*/} is $actual, but should be $expected"
}
