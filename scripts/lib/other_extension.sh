# shellcheck shell=bash
# Runs a TAP test that needs another extension, which Debian does not package.

# test_beside EXTENSION TEST [ROOT]
test_beside() {
  local extension=$1 test=$2 root sharedir folder
  [[ ${3:-} != --help ]] || usage 0
  (($# <= 3)) || usage 2 >&2
  root=${3:+$(realpath "$3")}
  "$CHECKOUT/scripts/install-deps" build tap
  locate_installation
  sharedir=$("$PG_CONFIG" --sharedir)
  [[ -f $root$sharedir/extension/$extension.control ]] ||
    die "$extension is not installed: there is no $root$sharedir/extension/$extension.control"

  if [[ -n $root ]]; then
    install_extension
    for folder in "$sharedir" "$("$PG_CONFIG" --pkglibdir)"; do
      cp -Rsf "$root$folder/." "$PRIVATE_ROOT$folder"
    done
  fi
  exec "$CHECKOUT/scripts/test" tap "$test"
}
