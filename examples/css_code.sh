#!/usr/bin/env bash
# From the check matrices of the [[7,1,3]] Steane code to its distance, an estimated failure rate and a sampled one.
set -euo pipefail
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"

# The Hamming code's checks, as alist. They serve as both the X and the Z checks.
printf '%s\n' '7 3' '3 4' '1 1 2 1 2 2 3' '4 4 4' '1 0 0' '2 0 0' '1 2 0' '3 0 0' '1 3 0' '2 3 0' '1 2 3' > hamming.alist
code=(finH=hamming.alist finG=hamming.alist useP=0.01)

vecdec estimate "${code[@]}" outC=words.nz
vecdec export "${code[@]}" fout=steane
vecdec debug=0 fdem=steaneD.dem ntot=1e6
