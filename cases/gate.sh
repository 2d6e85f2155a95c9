#!/bin/sh
# Run some cases, keep the results as CSV, and fail unless every one is shown to reach a target β.
# Usage: gate.sh BETA RESULTS.csv CASE-OR-FOLDER...
target=$1 results=$2
shift 2

"${MOMREL:-momrel}" run "$@" --target-beta "$target" --format csv --output "$results"
status=$?
case $status in
    0) echo "Every case reaches β = $target." ;;
    1) echo "Not every case is shown to reach β = $target; see the status column of $results." ;;
    *) echo "The check is incomplete: a case is wrong, or has no answer." ;;
esac
exit $status
