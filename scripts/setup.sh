# Sourced by scripts/run and scripts/test, with $root set. `setup [EXTRAS]` makes .venv ready and sets $python.

find_python() {
    for candidate in ${PYTHON:+"$PYTHON"} python3 python python3.14 python3.13 python3.12 python3.11; do
        if "$candidate" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
            echo "$candidate"
            return
        fi
    done
    echo "error: fem-obstacle needs Python 3.11 or later. Install it, or set PYTHON to its path." >&2
    return 2
}

# A stamp is written only after a whole install. It holds the checkout's path, which the editable install
# points to, and a checksum of pyproject.toml.
is_ready() {
    [ -x "$python" ] && [ "$(cat "$stamp" 2>/dev/null)" = "$wanted" ]
}

install() {
    is_ready && return # another process was first
    echo "Setting up $root/.venv, which takes a minute or two." >&2
    rm -f "$stamp"
    if ! "$python" -m pip --version >/dev/null 2>&1; then
        base=$(find_python) || return
        "$base" -m venv --clear "$root/.venv" || return
    fi
    "$python" -m pip install --quiet --disable-pip-version-check --editable ".${1:+[$1]}" || return
    echo "$wanted" >"$root/.venv/installed"
    echo "$wanted" >"$stamp"
}

setup() {
    python="$root/.venv/bin/python"
    stamp="$root/.venv/installed${1:+-$1}"
    wanted="$root $(cksum <"$root/pyproject.toml")"
    is_ready && return
    (
        cd "$root" || exit
        if command -v flock >/dev/null; then flock 9; fi
        install "${1:-}"
    ) 9<"$root/scripts/setup.sh" </dev/null >&2 || {
        echo "error: the set-up failed, for the reason above. It is tried again on the next run." >&2
        exit 2
    }
}
