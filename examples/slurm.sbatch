#!/usr/bin/env bash
# A campaign on a SLURM cluster: `sbatch slurm.sbatch`, from a folder that all the nodes share.
# NOT RUN ON A REAL CLUSTER: adapt the limits, the environment and the interface to your site.
#
# Whoever can reach a Dask scheduler or worker can run code as you. Keep them on a trusted network.
#SBATCH --job-name=vecdec
#SBATCH --ntasks=64
#SBATCH --cpus-per-task=1
#SBATCH --mem-per-cpu=2G
#SBATCH --time=12:00:00
#SBATCH --requeue
set -euo pipefail

source .venv/bin/activate # with pip install '.[cluster]', from a clone
interface=ib0             # the cluster's private network
scheduler=scheduler-$SLURM_JOB_ID.json
rm -f "$scheduler"
trap 'kill $(jobs -p) 2> /dev/null; rm -f "$scheduler"' EXIT

# Compile once here, and not on every worker at once.
vecdec debug=0 code=surface_code:rotated_memory_z distances=3 plist=0.01 > /dev/null

dask scheduler --interface "$interface" --port 0 --scheduler-file "$scheduler" \
    --no-dashboard --dashboard-address 127.0.0.1:0 &
until [ -s "$scheduler" ]; do
    kill -0 $!
    sleep 1
done
srun dask worker --interface "$interface" --scheduler-file "$scheduler" --nthreads 1 \
    --no-dashboard --dashboard-address 127.0.0.1:0 &

# If the job runs out of time, submit it again: it resumes from the CSV.
vecdec code=surface_code:rotated_memory_z distances=3,5,7,9,11 plist=log:0.001:0.012:12 nfail=1000 ntot=1e9 \
    seed=1 cluster="$scheduler" csv=threshold.csv plot=threshold.png per=round
