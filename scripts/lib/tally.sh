# shellcheck shell=bash
# Counts of passed and failed checks, and the closing line that reports them.

CLOSING_LINE='^([0-9]+) passed, ([0-9]+) failed(, ([0-9]+) skipped)?$'

start_tally() {
  PASSED=0
  FAILED=0
  SKIPPED=0
  FAILURES=()
}
start_tally

count_pass() { PASSED=$((PASSED + 1)); }

count_failure() {
  FAILED=$((FAILED + 1))
  FAILURES+=("$*")
}

# add_counts NAME LOG [STATUS]: adds the closing line of another run's output to this run's counts.
add_counts() {
  local failed
  if [[ ! -f $2 || ! $(tail -n 1 "$2") =~ $CLOSING_LINE ]]; then
    count_failure "$1 did not finish"
    return
  fi
  failed=${BASH_REMATCH[2]}
  PASSED=$((PASSED + BASH_REMATCH[1]))
  SKIPPED=$((SKIPPED + ${BASH_REMATCH[4]:-0}))
  FAILED=$((FAILED + failed))
  mapfile -t -O "${#FAILURES[@]}" FAILURES < <(sed -n 's/^FAILED: //p' "$2")
  ((${3:-0} == 0 || failed > 0)) || count_failure "$1 ended with status $3"
}

# Prints the closing line. Fails if anything failed, or if nothing ran.
report_tally() {
  local skipped=
  ((FAILED == 0)) || printf 'FAILED: %s\n' "${FAILURES[@]}"
  ((SKIPPED == 0)) || skipped=", $SKIPPED skipped"
  echo "$PASSED passed, $FAILED failed$skipped"
  ((FAILED == 0 && PASSED > 0))
}
