# make tidy/FILE runs clang-tidy on FILE, with the flags that FILE is compiled with.

# The analyzer's shallow mode follows only small calls; the deep one takes minutes a file.
TIDY_FLAGS = -x c++ -std=c++20 -Iinclude -Isrc -Xclang -analyzer-config -Xclang mode=shallow

tidy/src/pg/%: TIDY_FLAGS += -D_GNU_SOURCE -isystem $(includedir_server)
tidy/bench/%: TIDY_FLAGS += -Ibench -isystem $(includedir)
tidy/test/%: TIDY_FLAGS += -Itest/unit -isystem $(includedir)
# In tests the analyzer would spend its time in the frameworks' macros.
tidy/test/%: TIDY_OPTIONS = '--checks=-clang-analyzer-*'

tidy/%: %
	clang-tidy --quiet $(TIDY_OPTIONS) $< -- $(TIDY_FLAGS) -fno-caret-diagnostics
