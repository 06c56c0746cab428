# shellcheck shell=bash
# A private copy of the PostgreSQL installation that pg_config names, one for each checkout.
#
# PostgreSQL finds its share and lib folders relative to its executable. So a copy of the bin
# folder beside symbolic links to the rest is a whole installation, and the extension can be
# installed into it with no privilege and no effect on the original.

# Sets PRIVATE_DIR, PRIVATE_ROOT and PRIVATE_BIN, and makes the folder.
locate_installation() {
  local bindir key
  bindir=$("$PG_CONFIG" --bindir) || die "cannot run $PG_CONFIG; run scripts/install-deps build"
  # The copy's bin folder, with a pg_config of its own, is about to come first on PATH.
  PG_CONFIG=$(realpath --no-symlinks "$(command -v "$PG_CONFIG")")
  key=$(printf '%s\n' "$CHECKOUT" "$bindir" | sha256sum)
  PRIVATE_DIR=$(realpath "${TMPDIR:-/tmp}")/rtreebulk-$EUID-${key:0:8}
  PRIVATE_ROOT=$PRIVATE_DIR/root
  PRIVATE_BIN=$PRIVATE_ROOT$bindir
  make_own_folder "$PRIVATE_DIR"
}

remove_extension_files() {
  find "$PRIVATE_ROOT"{"$("$PG_CONFIG" --sharedir)","$("$PG_CONFIG" --pkglibdir)"} -mindepth 1 \
    -name 'rtreebulk*' -prune -exec rm -rf {} +
}

# Copies the installation, unless the copy is as new as the original.
copy_installation() {
  local bindir sharedir pkglibdir includedir folder stamp
  { read -r bindir && read -r sharedir && read -r pkglibdir && read -r includedir; } \
    < <("$PG_CONFIG" --bindir --sharedir --pkglibdir --includedir)
  [[ -x $bindir/postgres ]] || die "$bindir has no server; run scripts/install-deps build"
  stamp=$(stat -L -c %Y "$bindir/postgres" "$sharedir/extension" "$pkglibdir")
  [[ -f $PRIVATE_DIR/stamp && $(<"$PRIVATE_DIR/stamp") == "$stamp" ]] && return

  rm -rf "$PRIVATE_ROOT"
  for folder in "$sharedir" "$pkglibdir"; do
    mkdir -p "$PRIVATE_ROOT$folder" && cp -Rsf "$folder/." "$PRIVATE_ROOT$folder" || return
  done
  mkdir -p "$PRIVATE_BIN" "$PRIVATE_ROOT${includedir%/*}" &&
    cp -RL --remove-destination "$bindir/." "$PRIVATE_BIN" &&
    ln -sfn "$includedir" "$PRIVATE_ROOT$includedir" &&
    remove_extension_files &&
    echo "$stamp" >"$PRIVATE_DIR/stamp"
}

# Objects compiled against one server's headers must not be linked for another.
clean_if_server_changed() {
  local record=$CHECKOUT/build/server server
  server=$("$PG_CONFIG" --includedir-server)
  if [[ -f $record && $(<"$record") != "$server" ]]; then
    run_make clean || return
  fi
  mkdir -p "$CHECKOUT/build" && echo "$server" >"$record"
}

# Builds the extension and the tests' modules, and installs them in the copy. Old files are unlinked,
# never overwritten, so a running backend keeps the library that it has mapped.
install_extension() (
  umask 022
  say "building the extension"
  flock 9 &&
    copy_installation &&
    clean_if_server_changed &&
    run_make all >&2 &&
    remove_extension_files &&
    run_make install install-test-modules DESTDIR="$PRIVATE_ROOT" >&2
) 9>"$PRIVATE_DIR/lock"
