# make dist    build/rtreebulk-VERSION.zip: the last commit, as PGXN takes it
# make deb     build/postgresql-MAJOR-rtreebulk_VERSION_ARCHITECTURE.deb

RELEASE = $(shell sed -n "s/^default_version = '\(.*\)'$$/\1/p" $(EXTENSION).control)
ARCHIVE = build/$(EXTENSION)-$(RELEASE).zip

DEB_NAME = postgresql-$(MAJORVERSION)-$(EXTENSION)
DEB_ARCHITECTURE = $(shell dpkg --print-architecture)
DEB_FILE = build/$(DEB_NAME)_$(RELEASE)_$(DEB_ARCHITECTURE).deb
DEB_ROOT = $(CURDIR)/build/deb/debian/$(DEB_NAME)
DEB_DOCS = $(DEB_ROOT)/usr/share/doc/$(DEB_NAME)
DEB_LIBRARY = $(DEB_ROOT)$(pkglibdir)/$(shlib)

.PHONY: dist deb
dist:
	@mkdir -p build
	git archive --format=zip --prefix=$(EXTENSION)-$(RELEASE)/ --output=$(ARCHIVE) HEAD

# dpkg-shlibdeps names the libraries' packages. It wants a debian/control, and would warn of every
# symbol that the server provides. A minor release of the server may add symbols that its headers
# then use, so the package asks for the release that it was built on, or a later one.
deb: all
	rm -rf build/deb
	$(MAKE) install DESTDIR='$(DEB_ROOT)'
	strip --strip-unneeded '$(DEB_LIBRARY)'
	mkdir -p '$(DEB_DOCS)' '$(DEB_ROOT)/DEBIAN'
	cp -R --parents README.md docs scripts/switch.sql '$(DEB_DOCS)'
	cp LICENSE '$(DEB_DOCS)/copyright'
	touch build/deb/debian/control
	libraries=$$(cd build/deb && dpkg-shlibdeps -O --warnings=0 '$(DEB_LIBRARY)') && \
	  sed -e 's/@MAJOR@/$(MAJORVERSION)/g; s/@RELEASE@/$(RELEASE)/; s/@SERVER@/$(VERSION)/' \
	    -e 's/@ARCHITECTURE@/$(DEB_ARCHITECTURE)/' -e "s/@LIBRARIES@/$${libraries#*=}/" \
	    mk/deb-control.in >'$(DEB_ROOT)/DEBIAN/control'
	chmod -R u=rwX,go=rX '$(DEB_ROOT)'
	dpkg-deb --root-owner-group --build '$(DEB_ROOT)' $(DEB_FILE)
