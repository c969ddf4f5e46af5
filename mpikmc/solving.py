"""The results of a job from the master equation, in place of a simulation."""

import logging

from mpikmc.errors import InputError
from mpikmc.exact_solver import require_small
from mpikmc.inputs import Job
from mpikmc.measures import MEASURES, Measure
from mpikmc.planning.statistics import statistic_of
from mpikmc.theory import describe
from mpikmc_analysis.estimators import percolation
from mpikmc_analysis.files import Tree
from mpikmc_analysis.reports import add_derived, results_of, with_energies

log = logging.getLogger("mpikmc")


def solve(job: Job) -> Tree:
    """All errors are 0."""
    solvable = [name for name, each in MEASURES.items() if each.is_solvable()]
    skipped = sorted({name for point in job.points for name in point.measures} - {*solvable})
    try:
        measures = [MEASURES[m](p) for p in job.points for m in p.measures if m in solvable]
        if not measures:
            raise InputError(f"there is nothing to solve. Use {', '.join(solvable)}.", "measure")
        for each in measures:
            require_small(each.point.model, each.lattice, each.point.loadings, each.is_tagged)
        if skipped:
            log.warning("left out %s: use `mpikmc run` for that", " and ".join(skipped))
        results = results_of([describe(point) for point in job.points])
        for each in measures:
            results["points"][each.point.index][each.name] = _solved(each)
    except InputError as error:
        raise job.locate(error) from None
    for entry in results["points"]:
        add_derived(entry)
    return with_energies(results)


def _solved(measure: Measure) -> Tree:
    facts: Tree = {"converged": True, "finished": True}
    if measure.is_transient:  # at the times of a run
        measure = type(measure)(measure.point, statistic_of(measure).choose(1, "event"))
    elif note := percolation.in_words(measure.record, measure.axis):
        facts["note"] = note
    return measure.solve() | facts
