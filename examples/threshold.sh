#!/usr/bin/env bash
# The surface code's threshold under circuit noise. It writes threshold.csv and threshold.png here.
# Stop it at any time, and run it again to resume. Arguments are passed on: nfail=4000 ntot=1e6 narrows the intervals.
set -euo pipefail

vecdec debug=0 code=surface_code:rotated_memory_z distances=3,5,7 plist=log:0.003:0.015:8 \
    nfail=400 ntot=5e4 seed=1 csv=threshold.csv plot=threshold.png "$@"
