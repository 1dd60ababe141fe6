#!/usr/bin/env bash
# Run a sweep on a Slurm allocation: sbatch docs/clusters/slurm.sh SPEC [OPTIONS OF twostep run]
# Activate an environment that has twostep first; every node must see it and the current folder.
# Checked with shellcheck and with stand-ins for Slurm's commands, never on Slurm itself.
#SBATCH --job-name=twostep
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=1
#SBATCH --cpus-per-task=16
#SBATCH --time=02:00:00
#SBATCH --signal=B:TERM@120
set -euo pipefail

RAY_AUTH_TOKEN=$(python3 -c 'import secrets; print(secrets.token_hex(32))')
export RAY_AUTH_TOKEN RAY_AUTH_MODE=token OMP_NUM_THREADS=1
export RAY_USAGE_STATS_ENABLED=0 RAY_USAGE_STATS_REPORT_URL=http://127.0.0.1:9/

# A Ray head asks the clouds' metadata addresses where it is, unless its HOME has this file.
scratch=$(mktemp -d /tmp/twostep-XXXXXX)
echo 'provider: {type: local}' >"$scratch/ray_bootstrap_config.yaml"

started=()
trap 'kill "${started[@]}" 2>/dev/null || true; wait; rm -rf "$scratch"' EXIT

# This script runs on the first node, which is the head. The others only work.
address=$(python3 -c 'import socket, sys; print(socket.gethostbyname(sys.argv[1]))' "$SLURMD_NODENAME")
port=$((20000 + SLURM_JOB_ID % 10000))
user_home=$HOME
HOME=$scratch TWOSTEP_HOME=$user_home ray start --head --block --node-ip-address="$address" \
    --port="$port" --num-cpus="$SLURM_CPUS_PER_TASK" --include-dashboard=false --temp-dir="$scratch" &
started+=($!)
for _ in {1..60}; do
    ray health-check --address="$address:$port" >/dev/null 2>&1 && break
    sleep 2
done
if ((SLURM_JOB_NUM_NODES > 1)); then
    others=$((SLURM_JOB_NUM_NODES - 1))
    srun --nodes="$others" --ntasks="$others" --exclude="$SLURMD_NODENAME" \
        --cpus-per-task="$SLURM_CPUS_PER_TASK" --no-kill \
        ray start --block --address="$address:$port" --num-cpus="$SLURM_CPUS_PER_TASK" &
    started+=($!)
fi

# Two minutes before the time limit the driver is told to save. Submit again to go on.
twostep run "$@" --address="$address:$port" &
driver=$!
trap 'kill -TERM "$driver"; wait "$driver"' TERM
wait "$driver"
