#!/bin/bash
# A sweep of small lattices: teams of ranks take the points in turn, and all land in one file.
# If time runs out, submit it again; finished points are not repeated.
#
#     sbatch jobs/sweep.slurm INPUT OUT.h5 [--set KEY=VALUE ...]
#
# `mpikmc check INPUT --ranks P` tells whether P ranks would all have work.
#
#SBATCH --job-name=mpikmc-sweep
#SBATCH --ntasks=32
#SBATCH --mem-per-cpu=1G
#SBATCH --time=04:00:00
#SBATCH --signal=USR1@300

set -eu
input=${1:?give an input} output=${2:?give an output}

# Load the MPI module and activate the environment here, or before sbatch.
# If srun's default does not suit the MPI library, export SLURM_MPI_TYPE (see srun --mpi=list).

# --wait ends the other ranks a minute after one has died; kill-on-bad-exit would mask the status.
srun --wait=60 --kill-on-bad-exit=0 mpikmc run "$input" -o "$output" --resume "${@:3}"
mpikmc analyze "$output" --csv >"${output%.h5}.csv"
