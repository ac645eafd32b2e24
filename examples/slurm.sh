#!/bin/bash
# Run a case under Slurm:  sbatch examples/slurm.sh CASE OUT [OPTIONS OF rwsp run]
# If the job runs out of time or loses a node, submit the same line again to go on.
#
#SBATCH --job-name=rwsp
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=32
#SBATCH --cpus-per-task=1
#SBATCH --mem-per-cpu=1G
#SBATCH --time=02:00:00
#SBATCH --requeue
#SBATCH --open-mode=append
set -euo pipefail

case=${1:?give the case}
out=${2:?give the results folder}
shift 2

# Load your site's MPI here, such as `module load openmpi`, and activate a Python environment
# that has rwsp without the mpich extra. Both are inherited if you did so before sbatch.

srun --kill-on-bad-exit rwsp doctor  # fails at once if srun and the MPI library do not match
srun --kill-on-bad-exit rwsp run "$case" --out "$out" --resume "$@"
