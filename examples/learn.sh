#!/usr/bin/env bash
# Learn a device's noise from one run, and decode another before and after. It writes learned.dem and changes.png here.
set -euo pipefail

code=(--code surface_code --task rotated_memory_z --distance 3 --rounds 5)
stim gen "${code[@]}" --after_clifford_depolarization 0.004 --before_measure_flip_probability 0.001 > guess.stim
# The device has better gates and far worse readout than was guessed.
stim gen "${code[@]}" --after_clifford_depolarization 0.001 --before_measure_flip_probability 0.02 > device.stim
stim sample --in device.stim --shots 10000 --out first.b8 --out_format b8
stim sample --in device.stim --shots 50000 --out second.b8 --out_format b8

vecdec learn fcircuit=guess.stim fmeas=first.b8 fout=learned.dem plot=changes.png
vecdec debug=0 fcircuit=guess.stim fmeas=second.b8
vecdec debug=0 fcircuit=guess.stim fmeas=second.b8 fdem=learned.dem
