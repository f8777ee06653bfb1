#!/usr/bin/env bash
# A campaign on a SLURM cluster: `sbatch slurm.sbatch`, from a folder that all the nodes share.
# NOT RUN ON A REAL CLUSTER: adapt the limits, the environment and the interface to your site.
#SBATCH --job-name=vecdec
#SBATCH --ntasks=64
#SBATCH --cpus-per-task=1
#SBATCH --mem-per-cpu=2G
#SBATCH --time=12:00:00
#SBATCH --requeue
set -euo pipefail

source .venv/bin/activate # with pip install '.[cluster]', from a clone
interface=ib0             # the cluster's private network
private=$(mktemp -d "$PWD/vecdec-$SLURM_JOB_ID-XXXXXX")
scheduler=$private/scheduler.json
trap 'kill $(jobs -p) 2> /dev/null || true; rm -rf "$private"' EXIT

# Whoever a Dask scheduler or worker admits can run code as you. These admit only a certificate made for this job.
openssl req -x509 -newkey rsa:2048 -nodes -days 365 -subj /CN=vecdec \
    -keyout "$private/key.pem" -out "$private/cert.pem" 2> /dev/null
export DASK_DISTRIBUTED__COMM__REQUIRE_ENCRYPTION=True DASK_DISTRIBUTED__COMM__TLS__CA_FILE=$private/cert.pem
for role in CLIENT SCHEDULER WORKER; do
    export "DASK_DISTRIBUTED__COMM__TLS__${role}__CERT=$private/cert.pem"
    export "DASK_DISTRIBUTED__COMM__TLS__${role}__KEY=$private/key.pem"
done
# Dask's HTTP ports ask for no certificate, so they serve nothing and are closed at the start.
export DASK_DISTRIBUTED__SCHEDULER__HTTP__ROUTES=[] DASK_DISTRIBUTED__WORKER__HTTP__ROUTES=[]
options=(--protocol tls --interface "$interface" --scheduler-file "$scheduler" --no-dashboard
    --dashboard-address 127.0.0.1:0 --preload 'def dask_setup(server): server.http_server.stop()')
# Workers import from their scratch folder, so it must not be the one in /tmp that all users share.
export DASK_TEMPORARY_DIRECTORY=$private

# Compile here, so that no worker has to.
vecdec compile

dask scheduler "${options[@]}" --port 0 &
until [ -s "$scheduler" ]; do
    kill -0 $!
    sleep 1
done
srun dask worker "${options[@]}" --nthreads 1 &

# If the job runs out of time, submit it again: it resumes from the CSV.
vecdec code=surface_code:rotated_memory_z distances=3,5,7,9,11 plist=log:0.001:0.012:12 nfail=1000 ntot=1e9 \
    seed=1 cluster="$scheduler" csv=threshold.csv plot=threshold.png per=round
