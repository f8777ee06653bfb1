#!/usr/bin/env bash
# Compare two efforts under sinter, and print its CSV. `sinter plot` reads the same file.
set -euo pipefail
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"

for distance in 3 5; do
    stim gen --code surface_code --task rotated_memory_z --distance "$distance" --rounds "$distance" \
        --after_clifford_depolarization 0.008 --before_measure_flip_probability 0.008 \
        > "d=$distance,p=0.008.stim"
done

sinter collect --circuits ./*.stim --metadata_func auto --processes 2 --max_shots 10000 --max_errors 100 \
    --custom_decoders_module_function vecdec_py:sinter_decoders --decoders vecdec vecdec-fast \
    --save_resume_filepath stats.csv --quiet
sinter combine stats.csv
