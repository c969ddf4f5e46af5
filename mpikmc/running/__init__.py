"""From a job to its results file: the plan, the teams of ranks, and the run loop."""
