# The long form of the crash and the concurrency tests; see docs/guarantees.md.
#   make -j2 check-long             both at once
#   make check-long-crash           KILLS=500
#   make check-long-concurrency     MINUTES=20
# RTREEBULK_SEED picks another sequence of sizes, places and delays.

KILLS ?= 500
MINUTES ?= 20

.PHONY: check-long check-long-crash check-long-concurrency
check-long: check-long-crash check-long-concurrency

# Each has an installation of its own, which nothing else in this checkout replaces meanwhile.
check-long-crash check-long-concurrency: check-long-%: all
	+@folder=$$(mktemp -d) && chmod 1777 "$$folder" && \
	TMPDIR=$$folder RTREEBULK_KILLS=$(KILLS) RTREEBULK_SECONDS=$$(($(MINUTES) * 60)) \
	scripts/test tap $* && rm -rf "$$folder"
