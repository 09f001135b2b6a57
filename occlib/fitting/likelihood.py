"""The log-likelihood of a design and its exact gradient."""

import copy
from collections.abc import Iterator

import numpy as np

from occlib.arrays import Array, group_rows, sum_to, take_sites
from occlib.fitting.design import Design, Matrices
from occlib.models.evidence import Evidence, Records

BLOCK_CELLS = 64_000  # visits in a block of sites: small enough to stay in the processor's cache


class Likelihood:
    """Identical sites are counted once, and the rest are worked through in blocks."""

    def __init__(self, design: Design, records: Records, matrices: Matrices | None = None) -> None:
        self.design = design
        matrices = matrices or design.matrices
        by_visit = any(matrices[family].shape[1] > 1 for family in design.stages["detection"])
        first, self.group = _identical_sites(records, matrices, by_visit)
        self.weights = np.bincount(self.group, records.weights)
        visits, seasons, _ = records.visits.shape
        blocks = -(-len(first) // max(BLOCK_CELLS // (seasons * (visits if by_visit else 1)), 500))
        self._dealt = [np.arange(block, len(first), blocks) for block in range(blocks)]  # each a fair sample
        self.detections = float(
            ((records.visits % 3 == 1) | (records.visits // 3 == 1)).sum(axis=(0, 1)) @ records.weights
        )
        self.blocks = []
        for rows in self._dealt:
            block = records.take(first[rows])._replace(weights=self.weights[rows])
            columns = {family: take_sites(matrix, first[rows]) for family, matrix in matrices.items()}
            self.blocks.append((Evidence(design.model, block, by_visit), columns))

    def __call__(self, theta: Array) -> tuple[float, Array]:
        """Each parameter is a run of coin tosses, so its score is expected heads less tosses times chance."""
        loglik, gradient = 0.0, np.zeros(len(theta))
        for evidence, matrices in self.blocks:
            rates = self.design.rates(theta, matrices)
            result, uses = evidence.evaluate(rates)
            loglik += np.where(evidence.weights > 0, result.loglik, 0) @ evidence.weights
            for stage, (chance, _) in rates.items():
                heads, tosses = uses[stage][: len(chance)], uses[stage][len(chance) :]
                tosses += heads
                tosses *= chance
                heads -= tosses
                for loading, columns, score in self._by_family(stage, matrices, heads):
                    gradient += (score @ columns.T).ravel() @ loading.reshape(len(score) * len(columns), -1)
        return float(loglik), gradient

    def curvature(self, theta: Array) -> Array:
        """The information that the data would hold if no state were hidden: a cheap guide to scale."""
        total = np.zeros((len(theta), len(theta)))
        for evidence, matrices in self.blocks:
            rates = self.design.rates(theta, matrices)
            uses = evidence.evaluate(rates)[1]
            for stage, (chance, _) in rates.items():
                variance = (uses[stage][: len(chance)] + uses[stage][len(chance) :]) * chance * (1 - chance)
                for loadings, columns, weights in self._by_family(stage, matrices, variance):
                    for loading, weight in zip(loadings, weights, strict=True):
                        total += loading.T @ ((columns * weight) @ columns.T) @ loading
        return total

    def by_site(self, theta: Array) -> tuple[Array, Array]:
        """Each site's log-likelihood, and its (state, season, site) probabilities given all the data."""
        passes = [
            evidence.evaluate(self.design.rates(theta, matrices), np.ones(len(evidence.weights)))[0]
            for evidence, matrices in self.blocks
        ]
        loglik = np.concatenate([result.loglik for result in passes])
        states = np.concatenate([result.states for result in passes], axis=-1)
        place = np.argsort(np.concatenate(self._dealt))[self.group]
        return loglik[place], states[..., place]

    def sample(self) -> "Likelihood":
        """The likelihood of the first block alone."""
        part = copy.copy(self)
        part.blocks = self.blocks[:1]
        return part

    def _by_family(
        self, stage: str, matrices: Matrices, values: Array
    ) -> Iterator[tuple[Array, Array, Array]]:
        row = 0
        for family in self.design.stages[stage]:
            loading, columns = self.design.loadings[family], matrices[family]
            own = sum_to(values[row : row + len(loading)], (0, *columns.shape[1:]))
            yield loading, columns.reshape(len(columns), -1), own.reshape(len(own), -1)
            row += len(loading)


def _identical_sites(records: Records, matrices: Matrices, by_visit: bool) -> tuple[Array, Array]:
    sites = len(records.weights)
    varying = [matrix.reshape(-1, sites) for matrix in matrices.values() if matrix.shape[-1] > 1]
    if any(len(np.unique(rows[-1])) > 0.9 * sites for rows in varying):  # little to gain
        return np.arange(sites), np.arange(sites)
    visits = records.visits if by_visit else np.sort(records.visits, axis=0)  # then their order is nothing
    return group_rows(visits.T, records.suitable.T, *(rows.T for rows in varying))
