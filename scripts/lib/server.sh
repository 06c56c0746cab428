# shellcheck shell=bash
# Servers run from the private installation. Each has a folder that only its owner can enter, with
# its data, its log and its only socket.

# PostgreSQL refuses to run as root. This account, unlike postgres, cannot reach a real cluster.
UNPRIVILEGED_USER=nobody

# What the test suites need, and what makes them quick.
# shellcheck disable=SC2034
TEST_SETTINGS=(-c fsync=off -c wal_level=logical -c max_prepared_transactions=10)

as_server_user() {
  if ((EUID == 0)); then
    setpriv --reuid="$UNPRIVILEGED_USER" --regid="$(id -g "$UNPRIVILEGED_USER")" --clear-groups "$@"
  else
    "$@"
  fi
}

give_to_server_user() {
  ((EUID != 0)) || chown -hR "$UNPRIVILEGED_USER:" "$1"
}

# Drops libpq's variables, any of which could lead a client to one of the user's own servers.
forget_connection_settings() {
  local name
  for name in "${!PG@}"; do
    [[ $name == PG_* ]] || unset "$name"
  done
}

# Makes the server in folder $1 the one that the functions below and all clients use.
select_server() {
  SERVER_DIR=$1
  SERVER_LOG=$SERVER_DIR/log
  forget_connection_settings
  export PGHOST=$SERVER_DIR PGPORT=5432 PGUSER=postgres PGDATABASE=postgres
  export PATH=$PRIVATE_BIN:$PATH
}

# Runs one of the server's programs, away from the checkout, which its user may be unable to enter.
server_program() {
  (cd / && as_server_user env LC_ALL=C "$PRIVATE_BIN/$1" "${@:2}")
}

server_is_running() {
  [[ -f $SERVER_DIR/data/postmaster.pid ]] &&
    server_program pg_ctl status -D "$SERVER_DIR/data" >/dev/null
}

create_cluster() {
  ((${#SERVER_DIR} <= 90)) || die "$SERVER_DIR is too long for a socket; set a shorter TMPDIR"
  as_server_user test -x "$PRIVATE_BIN/postgres" ||
    die "the server's user cannot run programs in $PRIVATE_DIR; set another TMPDIR"
  [[ -d $SERVER_DIR ]] || mkdir -m 700 "$SERVER_DIR" || return
  give_to_server_user "$SERVER_DIR" &&
    server_program initdb -D "$SERVER_DIR/data" --username=postgres --auth=trust \
      --encoding=UTF8 --no-locale --no-sync >/dev/null
}

# Starts the server, creating it if need be. The arguments go to postgres: -c name=value ...
start_server() {
  local options
  [[ -f $SERVER_DIR/data/PG_VERSION ]] || create_cluster || return
  options=$(printf '%q ' "$@" -c listen_addresses= -k "$SERVER_DIR" -p "$PGPORT")
  server_program pg_ctl start --silent --wait --timeout=600 -D "$SERVER_DIR/data" \
    -l "$SERVER_LOG" -o "$options" </dev/null && return
  tail -n 20 "$SERVER_LOG" >&2
  return 1
}

# Stops the server in pg_ctl's mode $1. A backend that ignores the request is not waited for long.
stop_server() {
  server_is_running || return 0
  server_program pg_ctl stop --silent --mode="${1:-fast}" -D "$SERVER_DIR/data" ||
    server_program pg_ctl stop --silent --mode=immediate -D "$SERVER_DIR/data"
}
