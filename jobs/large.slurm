#!/bin/bash
# One large lattice in slabs over all ranks. The job requeues itself until the run is done.
#
#     sbatch jobs/large.slurm INPUT OUT.h5 [--set KEY=VALUE ...]
#
#SBATCH --job-name=mpikmc-large
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=16
#SBATCH --time=12:00:00
#SBATCH --requeue
#SBATCH --open-mode=append
# SIGUSR1 goes to the ranks this many seconds before the time limit. One checkpoint must fit in.
#SBATCH --signal=USR1@600

set -u
input=${1:?give an input} output=${2:?give an output}

# Load the MPI module and activate the environment here, or before sbatch.
# If srun's default does not suit the MPI library, export SLURM_MPI_TYPE (see srun --mpi=list).

# --wait ends the other ranks a minute after one has died; kill-on-bad-exit would mask the status.
srun --wait=60 --kill-on-bad-exit=0 mpikmc run "$input" -o "$output" --resume "${@:3}"
status=$?

# 75 means stopped and saved. After scancel the job has ended, and must stay so.
if ((status == 75 && ${SLURM_RESTART_COUNT:-0} < ${MAX_REQUEUES:-100})) &&
    [[ $(squeue --noheader --job="$SLURM_JOB_ID" --format=%T) == RUNNING ]]; then
    scontrol requeue "$SLURM_JOB_ID"
fi
exit $status
