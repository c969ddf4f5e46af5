"""From a YAML file or a mapping to frozen, typed objects. docs/input.md describes every key."""

from mpikmc.inputs.job import Job, make_job, read_job
from mpikmc.inputs.points import Point, Run
from mpikmc.inputs.schema import DEFAULT_PRECISION

__all__ = ["DEFAULT_PRECISION", "Job", "Point", "Run", "make_job", "read_job"]
