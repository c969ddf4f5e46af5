"""From a YAML file or a mapping to frozen, typed objects. docs/input.md describes every key."""

from mpikmc.inputs.job import Job, make_job, read_job

__all__ = ["Job", "make_job", "read_job"]
