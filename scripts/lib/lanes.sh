# shellcheck shell=bash
# Runs independent tests side by side. A lane is a process that takes the next test whenever it is
# free. Needs tally.sh.

# run_lane FOLDER NUMBER TEST...
run_lane() {
  local folder=$1 lane=$2 tests=("${@:3}") index
  start_tally
  open_lane "$folder/$lane"
  trap - INT QUIT # The shell has a background process ignore them.
  trap close_lane EXIT
  for index in "${!tests[@]}"; do
    mkdir "$folder/taken/$index" 2>/dev/null || continue
    # shellcheck disable=SC2086 # A test is a command with its arguments.
    ${tests[index]} >"$folder/$lane.output" 2>&1
    flock "$folder/taken" cat "$folder/$lane.output"
  done
  report_tally >"$folder/$lane.tally"
}

# run_in_lanes FOLDER LANES TEST...
# Each TEST is a command that counts its result. The caller defines open_lane, which gets a folder
# for the lane's own use, and close_lane.
run_in_lanes() {
  local folder=$1 lanes=$2 lane
  ((lanes <= $# - 2)) || lanes=$(($# - 2))
  mkdir -m 711 "$folder" "$folder/taken" || return
  LANE_PIDS=()
  for ((lane = 0; lane < lanes; lane++)); do
    (run_lane "$folder" "$lane" "${@:3}") &
    LANE_PIDS+=($!)
  done
  for ((lane = 0; lane < lanes; lane++)); do
    wait "${LANE_PIDS[lane]}"
    add_counts "lane $lane" "$folder/$lane.tally"
  done
  LANE_PIDS=()
}

# For a run that is interrupted.
stop_lanes() {
  local pid
  for pid in "${LANE_PIDS[@]}"; do
    kill "$pid" 2>/dev/null
  done
  wait
}
LANE_PIDS=()
