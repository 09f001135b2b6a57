"""The log-likelihood of a design and its exact gradient."""

import copy
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from occlib.arrays import Array, group_rows, sum_to, take_sites
from occlib.engine.evidence import Evidence
from occlib.engine.records import Records
from occlib.fitting.design import Design, Matrices

BLOCK_CELLS = 64_000  # visits in a block of sites: small enough to stay in the processor's cache


class Likelihood:
    """Identical sites are counted once, and the rest are worked through in blocks."""

    def __init__(self, design: Design, records: Records, matrices: Matrices | None = None) -> None:
        self.design = design
        matrices = matrices or design.matrices
        by_visit = varies_by_visit(design, matrices)
        records, matrices, seasons_visited = _without_blanks(design, records, matrices)
        first, self.group = identical_sites(records, matrices, by_visit)
        self.weights = np.bincount(self.group, records.weights)
        visits, seasons, _ = records.visits.shape
        per_site = seasons * (visits if by_visit else 1)
        self.cells = len(first) * per_site  # a measure of one evaluation's cost
        blocks = -(-len(first) // max(BLOCK_CELLS // per_site, 500))
        self._dealt = [np.arange(block, len(first), blocks) for block in range(blocks)]  # each a fair sample
        self.detections = records.detections
        self.blocks = []
        for rows in self._dealt:
            block = records.take(first[rows]).weighted(self.weights[rows])
            columns = {family: take_sites(matrix, first[rows]) for family, matrix in matrices.items()}
            self.blocks.append((Evidence(design.model, block, by_visit, seasons_visited), columns))

    def __call__(self, theta: Array) -> tuple[float, Array]:
        loglik, gradient = self.batch(theta[None])
        return float(loglik[0]), gradient[0]

    def batch(self, thetas: Array, numbers: Array | None = None) -> tuple[Array, Array]:
        """The log-likelihood and gradient at each row of `thetas`. All climbers share it, whatever their `numbers`."""
        results = [evaluate(self.design, self.blocks, portion) for portion in self.portions(thetas)]
        if len(results) == 1:
            return results[0]
        logliks, gradients = zip(*results, strict=True)
        return np.concatenate(logliks), np.concatenate(gradients)

    def portions(self, thetas: Array) -> list[Array]:
        """Split a batch, so that the work in hand is never much more than one block."""
        size = max(BLOCK_CELLS // (4 * self.cells), 1)
        return [thetas[start : start + size] for start in range(0, len(thetas), size)]

    def curvature(self, theta: Array) -> Array:
        """The information that the data would hold if no state were hidden: a cheap guide to scale."""
        total = np.zeros((len(theta), len(theta)))
        for evidence, matrices in self.blocks:
            rates = self.design.rates(theta[None], matrices)
            uses = evidence.evaluate(rates)[1]
            for stage, (chance, _) in rates.items():
                variance = (uses[stage][: len(chance)] + uses[stage][len(chance) :]) * chance * (1 - chance)
                for loadings, columns, weights in _by_family(self.design, stage, matrices, variance):
                    for loading, weight in zip(loadings, weights, strict=True):
                        total += loading.T @ ((columns * weight) @ columns.T) @ loading
        return total

    def by_site(self, theta: Array) -> tuple[Array, Array]:
        """Each site's log-likelihood, and its (state, season, site) probabilities given all the data."""
        passes = [evidence.smooth(self.design.rates(theta[None], own)) for evidence, own in self.blocks]
        loglik = np.concatenate([result.loglik[0] for result in passes])
        states = np.concatenate([result.states[:, :, 0] for result in passes], axis=-1)
        return self._in_order(loglik), self._in_order(states)

    def so_far(self, theta: Array) -> Array:
        """The (state, season, site) probabilities given the data up to each season."""
        parts = [evidence.so_far(self.design.rates(theta[None], own)) for evidence, own in self.blocks]
        return self._in_order(np.concatenate(parts, axis=-1)[:, :, 0])

    def _in_order(self, values: Array) -> Array:
        return values[..., np.argsort(np.concatenate(self._dealt))[self.group]]

    def sample(self) -> "Likelihood":
        """The likelihood of the first block alone."""
        part = copy.copy(self)
        part.blocks = self.blocks[:1]
        return part


def evaluate(
    design: Design, blocks: Sequence[tuple[Evidence, Matrices]], thetas: Array
) -> tuple[Array, Array]:
    """Each parameter is a run of coin tosses, so its score is expected heads less tosses times chance."""
    loglik, gradient = np.zeros(len(thetas)), np.zeros(thetas.shape)
    for evidence, matrices in blocks:
        rates = design.rates(thetas, matrices)
        result, uses = evidence.evaluate(rates)
        loglik += (np.where(evidence.weights > 0, result.loglik, 0) * evidence.weights).sum(axis=1)
        for stage, (chance, _) in rates.items():
            heads, tosses = uses[stage][: len(chance)], uses[stage][len(chance) :]
            tosses += heads
            tosses *= chance
            heads -= tosses
            for loading, columns, score in _by_family(design, stage, matrices, heads):
                by_column = (score @ columns.T).reshape(len(thetas), -1)
                gradient += by_column @ loading.reshape(by_column.shape[1], -1)
    for wall in design.walls:
        fall, slope = wall.fall(thetas)
        loglik, gradient = loglik - fall, gradient - slope
    return loglik, gradient


def _by_family(
    design: Design, stage: str, matrices: Matrices, values: Array
) -> Iterator[tuple[Array, Array, Array]]:
    """Each family's loadings, its (column, cell) matrix, and `values` as (batch and parameter, cell)."""
    row = 0
    for family in design.stages[stage]:
        loading, columns = design.loadings[family], matrices[family]
        _, visits, seasons, sites = columns.shape
        own = sum_to(values[row : row + len(loading)], (0, visits, seasons, 0, sites))
        cells = visits * seasons * sites
        yield loading, columns.reshape(-1, cells), own.transpose(3, 0, 1, 2, 4).reshape(-1, cells)
        row += len(loading)


def varies_by_visit(design: Design, matrices: Matrices) -> bool:
    return any(matrices[family].shape[1] > 1 for family in design.stages["detection"])


def _without_blanks(
    design: Design, records: Records, matrices: Matrices
) -> tuple[Records, Matrices, Array | slice]:
    """Leave out the visits that nobody made, and detection in the seasons when nobody came."""
    made = np.asarray(records.made.any(axis=2))
    visits, seasons = np.flatnonzero(made.any(axis=1)), np.flatnonzero(made.any(axis=0))
    if not made.any() or made.shape == (len(visits), len(seasons)):
        return records, matrices, slice(None)
    trimmed = dict(matrices)
    for family, (axis, kept) in product(design.stages["detection"], ((1, visits), (2, seasons))):
        if trimmed[family].shape[axis] > 1:
            trimmed[family] = trimmed[family].take(kept, axis)
    return replace(records, visits=records.visits[visits]), trimmed, seasons


def identical_sites(records: Records, matrices: Matrices, by_visit: bool) -> tuple[Array, Array]:
    sites = len(records.weights)
    varying = [matrix.reshape(-1, sites) for matrix in matrices.values() if matrix.shape[-1] > 1]
    if any(len(np.unique(rows[-1])) > 0.9 * sites for rows in varying):  # little to gain
        return np.arange(sites), np.arange(sites)
    visits = records.visits if by_visit else np.sort(records.visits, axis=0)  # then their order is nothing
    return group_rows(visits.T, records.suitable.T, *(rows.T for rows in varying))
