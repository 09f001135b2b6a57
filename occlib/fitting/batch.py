"""Fit many studies of one design side by side, as a bootstrap or a rehearsal needs."""

from collections.abc import Sequence

import numpy as np

from occlib.arrays import Array
from occlib.engine.evidence import Evidence
from occlib.engine.records import Records
from occlib.fitting.bfgs import Objective, Solution, optimise
from occlib.fitting.design import Design, Matrices
from occlib.fitting.likelihood import BLOCK_CELLS, Likelihood, evaluate, identical_sites, varies_by_visit


def optimise_together(
    design: Design, studies: Sequence[Records], matrices: Matrices, start: Array, scale: Array, gain: float
) -> list[Solution]:
    """Each study's solution, from one start. The work in hand is never much more than a block."""
    by_visit = varies_by_visit(design, matrices)
    if all(matrix.shape[-1] == 1 for matrix in matrices.values()):
        studies = _distinct_sites(studies, by_visit)
    cells = studies[0].visits.size if by_visit else studies[0].suitable.size
    size, solutions = max(BLOCK_CELLS // (4 * cells), 1), []
    for first in range(0, len(studies), size):
        group = studies[first : first + size]
        objective = _side_by_side(design, group, matrices, by_visit)
        solutions += optimise(objective, np.tile(start, (len(group), 1)), scale, gain)
    return solutions


def _side_by_side(
    design: Design, studies: Sequence[Records], matrices: Matrices, by_visit: bool
) -> Objective:
    if len(studies) == 1:
        return Likelihood(design, studies[0], matrices).batch
    evidence = Evidence(design.model, Records.side_by_side(studies), by_visit)
    return lambda thetas, numbers: evaluate(design, [(evidence.of_studies(numbers), matrices)], thetas)


def _distinct_sites(studies: Sequence[Records], by_visit: bool) -> list[Records]:
    """Each study's histories once, with their counts, padded to one length by sites that count for nothing."""
    groups = [identical_sites(study, {}, by_visit) for study in studies]
    length = max(len(first) for first, _ in groups)
    return [
        study.take(np.resize(first, length)).weighted(np.bincount(group, study.weights, length))
        for study, (first, group) in zip(studies, groups, strict=True)
    ]
