#!/usr/bin/env bash
# Build a surface-code memory experiment with Stim, sample it, and count the shots that the decoder gets wrong.
set -euo pipefail
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"

stim gen --code surface_code --task rotated_memory_z --distance 5 --rounds 5 \
    --after_clifford_depolarization 0.005 --after_reset_flip_probability 0.005 \
    --before_measure_flip_probability 0.005 --before_round_data_depolarization 0.005 |
    tee circuit.stim | stim analyze_errors > model.dem

# The last line is the result: failures, shots and the model's name.
stim detect --in circuit.stim --shots 100000 --append_observables --out_format b8 |
    vecdec fdem=model.dem fdet=- fmt=b8 appended=1
