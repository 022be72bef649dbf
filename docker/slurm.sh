#!/usr/bin/env bash
# sbatch docker/slurm.sh study.toml store
# For a GPU in each shard: sbatch --gpus=1 --mem=16G docker/slurm.sh study.toml store
# Submit it again to resume. The store must be on a disk that all the nodes share.
#SBATCH --job-name=jaxmoea
#SBATCH --array=0-7
#SBATCH --cpus-per-task=4
#SBATCH --mem=4G
#SBATCH --time=04:00:00
#SBATCH --requeue
set -euo pipefail
exec jaxmoea sweep "$1" --out "$2" --shard "$SLURM_ARRAY_TASK_ID/$SLURM_ARRAY_TASK_COUNT"
