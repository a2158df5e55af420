#!/usr/bin/env bash
# The work of action.yml, which passes each input as a variable named INPUT_*.
# On Windows it runs in Git's bash.
# Later steps are told of Scoria only when it has drawn its triangle.
set -euo pipefail

source "$(dirname "${BASH_SOURCE[0]}")/package.sh"

is_windows() {
    [[ $RUNNER_OS == Windows ]]
}

# A path as this shell writes it.
shell_path() {
    if is_windows; then cygpath --unix -- "$1"; else printf '%s\n' "$1"; fi
}

# A path as the runner and other programs write it.
system_path() {
    if is_windows; then cygpath --windows -- "$1"; else printf '%s\n' "$1"; fi
}

# check_boolean NAME VALUE
check_boolean() {
    [[ $2 == true || $2 == false ]] || fail "the input '$1' must be true or false, and is '$2'"
}

check_inputs() {
    check_boolean gl "$INPUT_GL"
    check_boolean wgpu "$INPUT_WGPU"
    check_boolean register "$INPUT_REGISTER"
    check_boolean direct "$INPUT_DIRECT"
    check_boolean cache "$INPUT_CACHE"
    if [[ -n $INPUT_PACKAGE && -n $INPUT_VERSION$INPUT_REPOSITORY ]]; then
        fail "the input 'package' takes the place of 'version' and 'repository'; give one or the other"
    fi
}

# Prints the version to download.
wanted_version() {
    local pattern='^v?[0-9]+\.[0-9]+\.[0-9]+(-[0-9A-Za-z.-]+)?$'
    local version=${INPUT_VERSION:-$ACTION_REF}
    if [[ ! $version =~ $pattern ]]; then
        [[ -z $INPUT_VERSION ]] || fail "the input 'version' must be like 1.2.3, and is '$version'"
        fail "give the input 'version' or 'package', since the action was not named by a release's tag"
    fi
    printf '%s\n' "${version#v}"
}

# fetch URL FILE
fetch() {
    curl --fail --silent --show-error --location --retry 3 "$1" > "$2" || fail "cannot download $1"
}

# download VERSION FILE
# The release has the package under the file's name.
download() {
    local repository=${INPUT_REPOSITORY:-$ACTION_REPOSITORY}
    [[ -n $repository ]] || fail "give the input 'repository', since the action is a local copy"
    [[ $repository =~ ^[A-Za-z0-9_.-]+/[A-Za-z0-9_.-]+$ ]] ||
        fail "the input 'repository' must be OWNER/NAME, and is '$repository'"
    local url=$GITHUB_SERVER_URL/$repository/releases/download/v$1/${2##*/}
    fetch "$url" "$2"
    [[ -n $INPUT_SHA256 ]] || fetch "$url.sha256" "$2.sha256"
}

# local_package ENDING
# Prints the path of the package that the input names.
local_package() {
    local path
    path=$(shell_path "$INPUT_PACKAGE")
    if [[ -d $path ]]; then
        find_package "$path" "$1"
    elif [[ -f $path ]]; then
        printf '%s\n' "$path"
    else
        fail "there is no package at $INPUT_PACKAGE"
    fi
}

# unpack PACKAGE DIRECTORY
unpack() {
    if is_windows; then
        # unzip would take some characters of a path for wildcards.
        cp -- "$1" "$2/package.zip"
        (cd "$2" && unzip -q package.zip && rm package.zip) || fail "$1 is no .zip of Scoria"
    else
        tar --extract --gzip --no-same-owner --file - --directory "$2" < "$1" ||
            fail "$1 is no .tar.gz of Scoria"
    fi
}

as_root() {
    if [[ $(id -u) == 0 ]]; then "$@"; else sudo -n "$@"; fi
}

# provide_loader COMMAND
# Without apt, it leaves `scoria info` to say what is missing.
provide_loader() {
    local report
    report=$("$1" info 2>&1) && return
    [[ $report == *"the Vulkan loader is missing"* ]] || return 0
    command -v apt-get > /dev/null || return 0
    # One source that cannot be reached fails the update, and need not fail the installation.
    as_root apt-get -qq update || echo "warning: apt-get update has failed" >&2
    as_root apt-get -qq install --yes --no-install-recommends libvulkan1 ||
        fail "cannot install the Vulkan loader, libvulkan1"
}

# register COMMAND
register() {
    # A runner that lasts may still list the copies of earlier jobs, which have been deleted.
    { "$1" install-icd --remove > /dev/null && "$1" install-icd; } ||
        fail "cannot enter Scoria in the registry; on a runner that is not elevated, set the input 'register' to false"
}

# prove COMMAND
prove() {
    if [[ $INPUT_DIRECT == true ]]; then
        "$1" info --direct
    else
        is_windows || provide_loader "$1"
        "$1" info
    fi
}

# Prints the path of a new or old directory for the cache. Scoria trusts it only if it is private.
cache_directory() {
    local directory
    if is_windows; then
        # Other users may write within the runner's own directories, but not here.
        directory=$(shell_path "$LOCALAPPDATA")/scoria-action
    else
        directory=$RUNNER_TEMP/scoria-cache
    fi
    (umask 077 && mkdir -p "$directory") || fail "cannot make $directory"
    system_path "$directory"
}

# hand_on COMMAND PREFIX VERSION
# Tells later steps of the driver.
hand_on() {
    local options=(--plain) variables manifest
    [[ $INPUT_GL == false ]] || options+=(--gl)
    [[ $INPUT_WGPU == false ]] || options+=(--wgpu)
    variables=$("$1" env "${options[@]}")
    manifest=$(sed -n 's/^VK_DRIVER_FILES=//p' <<< "$variables")
    [[ $INPUT_CACHE == false ]] || variables+=$'\n'SCORIA_CACHE=$(cache_directory)

    printf '%s\n' "$variables" >> "$GITHUB_ENV"
    system_path "$2/bin" >> "$GITHUB_PATH"
    printf '%s\n' "version=$3" "prefix=$(system_path "$2")" "manifest=$manifest" >> "$GITHUB_OUTPUT"
}

main() {
    local ending work package wanted=''
    check_inputs
    ending=$(package_ending "$RUNNER_OS" "$RUNNER_ARCH")
    work=$(mktemp -d "$(shell_path "$RUNNER_TEMP")/scoria.XXXXXX")
    if [[ -n $INPUT_PACKAGE ]]; then
        package=$(local_package "$ending")
    else
        wanted=$(wanted_version)
        package=$work/scoria-$wanted-$ending
        download "$wanted" "$package"
    fi
    check_sum "$package" "$INPUT_SHA256"

    mkdir "$work/unpacked"
    unpack "$package" "$work/unpacked"
    local prefixes=("$work"/unpacked/*)
    local prefix=${prefixes[0]}
    local scoria=$prefix/bin/scoria
    if is_windows; then scoria+=.exe; fi
    [[ -f $scoria ]] || fail "$package is no package of Scoria: it lacks bin/${scoria##*/}"

    local version
    version=$("$scoria" --version) || fail "$package does not run here; this runner needs scoria-VERSION-$ending"
    version=${version#scoria }
    [[ -z $wanted || $version == "$wanted" ]] || fail "the package of release $wanted holds version $version"

    if is_windows && [[ $INPUT_REGISTER == true ]]; then register "$scoria"; fi
    SCORIA_CACHE=off prove "$scoria"
    hand_on "$scoria" "$prefix" "$version"
}

main
