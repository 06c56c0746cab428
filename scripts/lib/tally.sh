# shellcheck shell=bash
# Counts of passed and failed checks, and the closing line that reports them.

PASSED=0
FAILED=0
SKIPPED=0
FAILURES=()

count_pass() { PASSED=$((PASSED + 1)); }

count_failure() {
  FAILED=$((FAILED + 1))
  FAILURES+=("$*")
}

# Prints the closing line. Fails if anything failed, or if nothing ran.
report_tally() {
  local skipped=
  ((FAILED == 0)) || printf 'FAILED: %s\n' "${FAILURES[@]}"
  ((SKIPPED == 0)) || skipped=", $SKIPPED skipped"
  echo "$PASSED passed, $FAILED failed$skipped"
  ((FAILED == 0 && PASSED > 0))
}
