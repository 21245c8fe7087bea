# What the tests of installing share. Each check is a function, which runs in a scratch folder outside the checkout.
project=$(cd "$(dirname "$0")/../.." && pwd)
version=$(sed -n 's/^version = "\(.*\)"/\1/p' "$project/Cargo.toml")
scratch=$(mktemp -d) || exit 2
trap 'rm -rf "$scratch"' EXIT
cp -R "$project/tests/install/hosts" "$scratch/hosts"
unset LD_LIBRARY_PATH MAKEFLAGS PREFIX DESTDIR LIBDIR
passed=0 failed=0 skipped=0

# check NAME [TOOL...]: runs the function NAME up to its first failing command, if the tools are there.
check() {
    name=$1
    shift
    for tool; do
        if ! command -v "$tool" >/dev/null; then
            echo "skipped: $name needs $tool"
            skipped=$((skipped + 1))
            return
        fi
    done
    # Not in a condition, where the shell would ignore `set -e`.
    (cd "$scratch" && set -ex && "$name") >"$scratch/log" 2>&1
    case $? in
        0) passed=$((passed + 1)) ;;
        *) failed=$((failed + 1)) && echo "FAILED $name" && tail -n 40 "$scratch/log" | sed 's/^/    /' ;;
    esac
}

finish() {
    echo "$1: $passed passed, $failed failed, $skipped skipped"
    [ "$failed" -eq 0 ] && [ "$passed" -gt 0 ]
}

# `! command` would not end a check.
fails() { if "$@"; then return 1; fi; }

# answers shared|static PROGRAM: a program of hosts/ works, and was linked in that way.
answers() {
    [ "$("$2")" = "$version 42" ]
    case $1 in
        shared) readelf -d "$2" | grep 'NEEDED.*\[libzym\.so\.0\]' ;;
        static) [ "$(readelf -d "$2" | grep -c 'NEEDED.*libzym')" = 0 ] ;;
    esac
}

# cmake_hosts FOLDER [OPTION...]: builds hosts/ with CMake, and runs each program.
cmake_hosts() {
    folder=$1
    shift
    cmake -S hosts -B "$folder" "$@"
    cmake --build "$folder"
    for language in c cpp; do
        answers shared "$folder/${language}_shared"
        answers static "$folder/${language}_static"
    done
}

# runs_modules COMMAND
runs_modules() { [ "$("$1" hosts/main.zym)" = 42 ]; }
