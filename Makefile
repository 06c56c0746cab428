EXTENSION = rtreebulk
MODULE_big = rtreebulk
DATA = $(wildcard sql/rtreebulk--*.sql)

CORE_SOURCES = $(wildcard src/core/*/*.cpp)
SHIM_SOURCES = $(wildcard src/pg/*.cpp src/pg/*/*.cpp src/pg/*/*/*.cpp)
OBJS = $(CORE_SOURCES:.cpp=.o) $(SHIM_SOURCES:.cpp=.o)

# Every sql/NAME.sql with an expected/NAME.out is a suite; each runs on its own.
REGRESS = $(sort $(basename $(notdir $(wildcard expected/*.out))))
REGRESS_OPTS = --load-extension=postgis --load-extension=rtreebulk
ISOLATION = $(sort $(basename $(notdir $(wildcard test/isolation/specs/*.spec))))
ISOLATION_OPTS = --inputdir=test/isolation --load-extension=postgis --load-extension=rtreebulk

# WERROR=1 turns warnings into errors.
WARNINGS = -Wall -Wextra -Wno-unused-parameter $(if $(WERROR),-Werror)
CORE_FLAGS = -std=c++20 -Iinclude -Isrc -fno-strict-aliasing $(WARNINGS)
# Line numbers only: variables for a debugger (DEBUG_LEVEL=2) take half as long again to compile.
DEBUG_LEVEL ?= 1
# Our assertions are checked where the server's are.
ASSERTIONS = $(if $(findstring --enable-cassert,$(shell $(PG_CONFIG) --configure)),-DRTREEBULK_ASSERTIONS)
PG_CXXFLAGS = $(CORE_FLAGS) $(ASSERTIONS) -g$(DEBUG_LEVEL) -fvisibility=hidden -MMD -MP
SHLIB_LINK = -lstdc++
EXTRA_CLEAN = $(OBJS:.o=.d) build

# The JIT cannot inline C++ that throws, so no bitcode is built.
override with_llvm = no

PG_CONFIG ?= pg_config
PGXS := $(shell $(PG_CONFIG) --pgxs)
include $(PGXS)

# The core is compiled without the server's include path: a server header in it is an error.
src/core/%.o: src/core/%.cpp
	$(CXX) $(CXXFLAGS) -fPIC -c -o $@ $<

src/pg/%.o: src/pg/%.cpp
	$(CXX) $(CXXFLAGS) -fPIC -isystem $(includedir_server) $(CPPFLAGS) -c -o $@ $<

-include $(OBJS:.o=.d)
include $(wildcard mk/*.mk)
