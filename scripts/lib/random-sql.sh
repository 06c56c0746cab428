# shellcheck shell=bash
# The servers on which the programs in test/fuzz run.

# A worker starts far sooner if it need not load PostGIS. Our own library is not preloaded, since
# the reference must not have its hooks. Nothing may change the tables behind a case's back.
RANDOM_SQL_SETTINGS=(-c fsync=off -c full_page_writes=off -c wal_level=minimal -c max_wal_senders=0
  -c autovacuum=off -c shared_preload_libraries=postgis-3 -c shared_buffers=256MB
  -c max_connections=20 -c max_locks_per_transaction=256 -c log_checkpoints=off)

# Runs module $1. Debian's psycopg2 is for Debian's Python, which need not be the first on PATH.
run_python() {
  local python=/usr/bin/python3
  [[ -x $python ]] || python=python3
  PYTHONPATH=$CHECKOUT/test "$python" -m "$1" --out "$CHECKOUT/build/fuzz" "${@:2}"
}

# The servers' logs stay if something failed.
stop_servers() {
  local status=$? folder
  for folder in "$RUN_DIR"/*; do
    select_server "$folder"
    stop_server immediate
    rm -rf "$SERVER_DIR/data"
  done
  ((status != 0)) || rm -rf "$RUN_DIR"
}

# run_on_servers COUNT MODULE ARGUMENT...: builds, and runs the module with so many new servers.
run_on_servers() {
  local sockets=() i
  run_python "${@:2}" || return # With no server, it only checks its arguments.
  locate_installation
  install_extension || return
  RUN_DIR=$(mktemp -d "$PRIVATE_DIR/fuzz-XXXX") && chmod 711 "$RUN_DIR" || return
  trap stop_servers EXIT
  trap 'exit 130' INT TERM
  for ((i = 0; i < $1; i++)); do
    select_server "$RUN_DIR/$i"
    LD_PRELOAD=${SERVER_PRELOAD:-} start_server "${RANDOM_SQL_SETTINGS[@]}" || return
    sockets+=(--socket "$SERVER_DIR")
  done
  say "the servers' logs are $RUN_DIR/*/log"
  run_python "${@:2}" "${sockets[@]}"
}
