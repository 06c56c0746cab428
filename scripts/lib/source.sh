# shellcheck shell=bash
# The source of the server that PG_CONFIG names, from Debian's source package.

# Prints the server's version, such as 15.20.
server_version() {
  "$PG_CONFIG" --version | sed -E 's/^PostgreSQL ([0-9.]+).*/\1/'
}

# Unpacks the source into the current folder: that of the very version if Debian still offers it, or
# else of the newest with the same major version. It uses package lists of its own, so the machine
# needs no deb-src line.
fetch_server_source() {
  local version package releases release
  local options=(-q -o "Dir::Etc::SourceList=$PWD/sources.list" -o Dir::Etc::SourceParts=-
    -o "Dir::State::Lists=$PWD/lists" -o "Dir::Cache=$PWD/lists")
  version=$(server_version)
  package=postgresql-${version%%.*}
  mkdir -p lists/partial
  # shellcheck disable=SC2016
  apt-get indextargets --format '$(LABEL) deb-src $(REPO_URI) $(RELEASE) main' |
    sed -nE 's/^Debian(-Security)? deb-src/deb-src/p' | sort -u >sources.list
  [[ -s sources.list ]] || die "apt has no package lists; run apt-get update"
  apt-get "${options[@]}" update >&2 || die "cannot fetch the lists of source packages"
  releases=$(apt-cache "${options[@]}" showsrc "$package" | sed -n 's/^Version: //p' | sort -ruV)
  for release in $(grep -F "$version-" <<<"$releases") $(grep -vF "$version-" <<<"$releases"); do
    if apt-get "${options[@]}" source --download-only "$package=$release" >&2; then
      say "this is the source of $package $release"
      tar -xf "${package}_${release%-*}.orig.tar.bz2" --strip-components=1 --no-same-owner
      return
    fi
  done
  die "cannot fetch a source package of $package"
}
