#!/usr/bin/env bash
# Sweep p for three repetition codes. Each prints a block of `p failures shots # model` lines, as gnuplot reads them:
#     bash sweep.sh > sweep.dat
#     gnuplot -p -e 'set logscale y; plot for [i=0:2] "sweep.dat" index i using 1:($2/$3) with linespoints'
set -euo pipefail
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"

for distance in 3 5 7; do
    # The sweep replaces every probability, so these only choose which mechanisms exist.
    stim gen --code repetition_code --task memory --distance "$distance" --rounds "$distance" \
        --before_round_data_depolarization 0.01 --before_measure_flip_probability 0.01 |
        stim analyze_errors > "d$distance.dem"
    vecdec debug=0 fdem="d$distance.dem" mode=2 pmin=0.04 pmax=0.14 pstep=0.02 ntot=1e4 nfail=200
done
