#!/bin/bash
# Methanol enters a crystal of ZIF-8 that is 1.5 µm across, and has 750 million cages.
# Submit it from the clone, with the number of cells across if you want another size:
#
#     sbatch jobs/crystal.slurm OUT.h5 [CELLS]
#
# It takes 12 years of one core, or 35 days on these 224 ranks. The work grows as CELLS to the
# fifth power, and the log begins with the cost of the size that you chose.
#
#SBATCH --job-name=mpikmc-crystal
#SBATCH --nodes=7
#SBATCH --ntasks-per-node=32
#SBATCH --time=24:00:00
#SBATCH --requeue
#SBATCH --open-mode=append
#SBATCH --signal=USR1@600

set -u
output=${1:?give an output} cells=${2:-896}
size=lattice.shape=${cells}x${cells}x${cells}

mpikmc check input/crystal.yaml --set "$size" --ranks "${SLURM_NTASKS:-1}" || exit
exec bash jobs/large.slurm input/crystal.yaml "$output" --set "$size"
