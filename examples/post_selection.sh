#!/usr/bin/env bash
# From a circuit to the plot of error rate against discard rate. It writes post_selection.csv and .png here.
# Stop it at any time, and run it again to resume. Arguments are passed on: ntot=1e7 reaches lower rates.
set -euo pipefail

circuit=d=5,r=5,p=0.005.stim
stim gen --code surface_code --task rotated_memory_z --distance 5 --rounds 5 \
    --after_clifford_depolarization 0.005 --after_reset_flip_probability 0.005 \
    --before_measure_flip_probability 0.005 --before_round_data_depolarization 0.005 > "$circuit"

# A shot is discarded unseen if its preparation fires a detector of the first round. The others are ranked by their gaps.
seq 0 11 > first_round.txt

vecdec fcircuit="$circuit" fpost=first_round.txt postselect=1 \
    ntot=2e5 seed=1 csv=post_selection.csv plot=post_selection.png "$@"
