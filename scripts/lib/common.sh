# shellcheck shell=bash
# What every script needs: the checkout's path, messages and make.

CHECKOUT=$(cd "$(dirname "${BASH_SOURCE[0]}")/../.." && pwd -P)
JOBS=${JOBS:-$(nproc)}
export PG_CONFIG=${PG_CONFIG:-pg_config}

say() { printf '== %s\n' "$*" >&2; }

die() {
  printf '%s: %s\n' "${0##*/}" "$*" >&2
  exit 1
}

# Prints the comment that opens the running script, and exits with status $1.
usage() {
  sed -n '2,/^[^#]/s/^# \{0,1\}//p' "$0"
  exit "$1"
}

# Makes folder $1 in a place that all users can write to.
make_own_folder() {
  [[ -e $1 ]] || mkdir -m 755 "$1" || die "cannot create $1"
  [[ -O $1 && ! -L $1 ]] || die "$1 belongs to another user"
}

run_make() {
  make -s --no-print-directory -C "$CHECKOUT" -j"$JOBS" PG_CONFIG="$PG_CONFIG" "$@"
}

# Prints the value of the Makefile's variable $1; further arguments go to make.
make_variable() {
  run_make --eval "print-variable: ; @echo \$($1)" "${@:2}" print-variable
}
