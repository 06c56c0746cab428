# Small server modules that stand for other extensions in the tests. make install leaves them out;
# scripts/test puts them in its private installation with make install-test-modules.

TEST_MODULES = $(patsubst test/%.c,build/%$(DLSUFFIX),$(wildcard test/modules/*.c))

.PHONY: install-test-modules
install-test-modules: $(TEST_MODULES)
	$(MKDIR_P) '$(DESTDIR)$(pkglibdir)'
	$(INSTALL_SHLIB) $^ '$(DESTDIR)$(pkglibdir)/'

$(TEST_MODULES): build/%$(DLSUFFIX): test/%.c
	@mkdir -p $(@D)
	$(CC) -O1 $(WARNINGS) -fPIC -shared -isystem $(includedir_server) $(CPPFLAGS) -o $@ $<
