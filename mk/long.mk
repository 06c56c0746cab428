# The long tests; see docs/guarantees.md and docs/random-sql.md.
#   make -j2 check-long             all of these, two at a time
#   make check-long-crash           KILLS=500
#   make check-long-concurrency     MINUTES=20
#   make check-long-random          CASES=110000 of random SQL
#   make check-long-plans           PLANS=1020000, which are only planned
#   make check-long-sanitized       SANITIZED_CASES=5000 and SANITIZED_PLANS=30000 of the last commit
#   make check-long-sqlsmith        STATEMENTS=50000
# RTREEBULK_SEED picks another sequence of sizes, places and delays for the first two. The others
# take a new seed each time, and print it. Each of their runs has RANDOM_JOBS=1 processes.

KILLS ?= 500
MINUTES ?= 20
# A few cases in a hundred cannot be compared, so these leave 100,000 and a million.
CASES ?= 110000
PLANS ?= 1020000
SANITIZED_CASES ?= 5000
SANITIZED_PLANS ?= 30000
STATEMENTS ?= 50000
RANDOM_JOBS ?= 1

# scripts/test-assertions sets this, in a clone of its own.
ifdef SANITIZE_LIBRARY
LIBRARY_SANITIZERS = -fsanitize=address,undefined -fno-sanitize-recover=all
override CXXFLAGS += $(LIBRARY_SANITIZERS) -fno-omit-frame-pointer -D_GLIBCXX_ASSERTIONS
SHLIB_LINK += $(LIBRARY_SANITIZERS)
endif

LONG_CHECKS = $(addprefix check-long-,crash concurrency random plans sanitized sqlsmith)
.PHONY: check-long $(LONG_CHECKS)
check-long: $(LONG_CHECKS)

# Runs command $(1) with an installation of its own, which nothing else in this checkout replaces
# meanwhile.
apart = folder=$$(mktemp -d) && chmod 1777 "$$folder" && TMPDIR=$$folder $(1) && rm -rf "$$folder"

check-long-crash check-long-concurrency: check-long-%: all
	+@$(call apart,RTREEBULK_KILLS=$(KILLS) RTREEBULK_SECONDS=$$(($(MINUTES) * 60)) scripts/test tap $*)

check-long-random: all
	+@$(call apart,JOBS=$(RANDOM_JOBS) scripts/fuzz-sql --cases $(CASES))

check-long-plans: all
	+@$(call apart,JOBS=$(RANDOM_JOBS) scripts/fuzz-sql --plan-only --cases $(PLANS))

check-long-sqlsmith: all
	+@$(call apart,scripts/test-sqlsmith --statements $(STATEMENTS))

# This build is for another server, so a PG_CONFIG that was given to this make must not reach it.
check-long-sanitized:
	@MAKEFLAGS= JOBS=$(RANDOM_JOBS) scripts/test-assertions --fuzz --cases $(SANITIZED_CASES)
	@MAKEFLAGS= JOBS=$(RANDOM_JOBS) scripts/test-assertions --fuzz --plan-only --cases $(SANITIZED_PLANS)
