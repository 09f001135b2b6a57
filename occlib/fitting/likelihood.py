"""The log-likelihood of a design and its exact gradient.

Every probability in a model's tables is a product of parameters q and their complements, and logit(q) = xᵀβ. By
Fisher's identity, the gradient of log L is the expected gradient of the log-likelihood with the latent states known
(Cappé, Moulines and Rydén 2005, chapter 10). That is the score of a logistic regression,

    ∂ log L/∂β = Σ (successes − trials × q) x

where `successes` is the expected number of uses of q, and `trials` adds those of 1 − q. The forward-backward pass
gives both.
"""

import copy
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from occlib.arrays import Array, group_rows, sum_to, take_sites_of_each
from occlib.engine.evidence import Evidence, Listed
from occlib.engine.forward_backward import Pass
from occlib.engine.records import Records
from occlib.fitting.design import Design, Matrices
from occlib.fitting.random_effects import RandomEffects

BLOCK_CELLS = 64_000  # visits in a block of sites: small enough to stay in the processor's cache
MIN_CHAINS = 500
SPARSE = 0.65  # if a smaller share of the possible visits was made, it pays to list those alone


class Likelihood:
    """Identical sites are counted once, and the rest are worked through in blocks."""

    def __init__(self, design: Design, records: Records, matrices: Matrices | None = None) -> None:
        self.design, self._data = design, (records, matrices)
        matrices = matrices or design.matrices
        by_visit = varies_by_visit(design, matrices)
        sparse = by_visit and 0 < records.made.mean() < SPARSE
        seasons_visited: Array | slice = slice(None)
        if not sparse:
            records, matrices, seasons_visited = _without_blanks(design, records, matrices)
        first, self.group = identical_sites(records, matrices, by_visit)
        self.weights = np.bincount(self.group, records.weights)
        visits, seasons, _ = records.visits.shape
        nodes = len(design.effects.prior)
        per_site = seasons * (visits if by_visit else 1) * nodes
        self.cells = len(first) * per_site  # a measure of one evaluation's cost
        if sparse:
            per_site = max(round(per_site * records.made.mean()), seasons * nodes)
        self._held = len(first) * per_site  # the cells that an evaluation really holds
        blocks = -(-len(first) // max(BLOCK_CELLS // per_site, 500 // nodes, 1))
        self._dealt = [np.arange(block, len(first), blocks) for block in range(blocks)]  # each a fair sample
        self.detections = records.detections
        self.blocks = []
        for rows in self._dealt:
            block = records.take(first[rows]).weighted(self.weights[rows])
            columns = take_sites_of_each(matrices, first[rows])
            listed = _visits_made(block) if sparse else None
            for key in design.keys("detection") if listed else ():
                spread = np.broadcast_to(columns[key], (len(columns[key]), *block.visits.shape))
                columns[key] = np.ascontiguousarray(spread[(slice(None), *(listed or ()))][:, None, None])
            self.blocks.append((Evidence(design.model, block, by_visit, seasons_visited, listed), columns))

    def with_effects(self, effects: RandomEffects) -> "Likelihood":
        design = copy.copy(self.design)
        design.effects = effects
        return Likelihood(design, *self._data)

    def __call__(self, theta: Array) -> tuple[float, Array]:
        loglik, gradient = self.batch(theta[None])
        return float(loglik[0]), gradient[0]

    def batch(self, thetas: Array, numbers: Array | None = None) -> tuple[Array, Array]:
        """The log-likelihood and gradient at each row of `thetas`. All searches share it, whatever their `numbers`."""
        loglik, gradient = self.unpenalised(thetas)
        if not self.design.effects.by_group:
            return loglik, gradient
        penalty, slope = self.design.effects.penalty(thetas)
        return loglik - penalty, gradient - slope

    def unpenalised(self, thetas: Array) -> tuple[Array, Array]:
        """As `batch`, with the groups' deviations taken as given."""
        results = [evaluate(self.design, self.blocks, portion) for portion in self.portions(thetas)]
        if len(results) == 1:
            return results[0]
        logliks, gradients = zip(*results, strict=True)
        return np.concatenate(logliks), np.concatenate(gradients)

    def portions(self, thetas: Array) -> list[Array]:
        """Split a batch, so that the work in hand is never much more than one block."""
        # The pass over the seasons is a Python loop, so a long study of few sites needs a wider batch.
        chains = len(self.weights) * len(self.design.effects.prior)
        size = max(
            BLOCK_CELLS // (4 * self._held), min(MIN_CHAINS // chains, 2 * BLOCK_CELLS // self._held), 1
        )
        return [thetas[start : start + size] for start in range(0, len(thetas), size)]

    def curvature(self, theta: Array) -> Array:
        """The information that the data would hold if no state were hidden: a cheap guide to scale."""
        total = np.zeros((len(theta), len(theta)))
        for evidence, matrices in self.blocks:
            rates = self.design.rates(theta[None], matrices)
            uses = evidence.evaluate(rates)[1]
            for stage, (chance, _) in rates.items():
                variance = (uses[stage][: len(chance)] + uses[stage][len(chance) :]) * chance * (1 - chance)
                for family, own in _by_family(self.design, stage, variance):
                    cells = self.design.cells(family, matrices)
                    loadings, columns = self.design.joined(family, matrices, cells)
                    for loading, weight in zip(loadings, _by_cell(own, cells), strict=True):
                        total = total + loading.T @ ((columns * weight) @ columns.T) @ loading
        effects = self.design.effects
        for placed in effects.by_site:  # a site tells no more than if its effect were seen
            total[placed.sd, placed.sd] = min(placed.direction @ total @ placed.direction, self.weights.sum())
        total[effects.own, effects.own] += effects.precision(theta)
        total[effects.sd_of_own, effects.sd_of_own] = total.max(initial=0)  # no search moves these
        return total

    def by_site(self, theta: Array) -> tuple[Array, Array]:
        """Each site's log-likelihood, and its (state, season, site) probabilities given all the data."""
        parts = [(result.loglik[0], result.states.sum(axis=2)) for result in self._passes(theta)]
        loglik, states = (self._in_order(np.concatenate(part, axis=-1)) for part in zip(*parts, strict=True))
        return loglik, states

    def at_the_end(self, theta: Array) -> Array:
        """The chances of the last state and the site's effect, given all the data, as (state, node, site)."""
        return self._in_order(
            np.concatenate([result.states[:, -1].copy() for result in self._passes(theta)], -1)
        )

    def _passes(self, theta: Array) -> Iterator[Pass]:
        at_nodes, prior = self.design.effects.at_nodes(theta[None]), self.design.effects.prior
        return (
            evidence.smooth(self.design.rates(at_nodes, own), prior=prior) for evidence, own in self.blocks
        )

    def so_far(self, theta: Array) -> Array:
        """The (state, season, site) probabilities given the data up to each season."""
        at_nodes, prior = self.design.effects.at_nodes(theta[None]), self.design.effects.prior
        parts = [
            evidence.so_far(self.design.rates(at_nodes, own), prior).sum(axis=2)
            for evidence, own in self.blocks
        ]
        return self._in_order(np.concatenate(parts, axis=-1))

    def _in_order(self, values: Array) -> Array:
        return values[..., np.argsort(np.concatenate(self._dealt))[self.group]]

    def sample(self) -> "Likelihood":
        """The likelihood of as many sites as a plain model has in a block."""
        part = copy.copy(self)
        part.blocks = self.blocks[: len(self.design.effects.prior)]
        return part


def evaluate(
    design: Design, blocks: Sequence[tuple[Evidence, Matrices]], thetas: Array
) -> tuple[Array, Array]:
    """The log-likelihood and its gradient, by the formula at the top of this file."""
    at_nodes = design.effects.at_nodes(thetas)
    loglik, gradient = np.zeros(len(thetas)), np.zeros(at_nodes.shape)
    for evidence, matrices in blocks:
        rates = design.rates(at_nodes, matrices)
        result, uses = evidence.evaluate(rates, design.effects.prior)
        loglik += (np.where(evidence.weights > 0, result.loglik, 0) * evidence.weights).sum(axis=1)
        for stage, (chance, _) in rates.items():
            successes, failures = uses[stage][: len(chance)], uses[stage][len(chance) :]
            # These arrays are large, so each result overwrites one that is no longer needed.
            trials = np.add(successes, failures, out=failures)
            expected = np.multiply(trials, chance, out=trials)
            residuals = np.subtract(successes, expected, out=successes)
            for family, own in _by_family(design, stage, residuals):
                columns, loadings = matrices[family], design.loadings[family]
                by_column = _by_cell(own, columns.shape[1:]) @ columns.reshape(len(columns), -1).T
                gradient += by_column.reshape(len(at_nodes), -1) @ loadings.reshape(
                    len(own) * len(columns), -1
                )
                for key, term in design.group_terms[family].items():
                    scores = _by_cell(own, matrices[key].shape[1:]).reshape(len(at_nodes), len(own), -1)
                    gradient[:, term.own] += term.gradient(scores, matrices[key].reshape(2, -1))
    gradient = design.effects.from_nodes(gradient)
    for constraint in design.order_constraints:
        penalty, slope = constraint.penalty(thetas)
        loglik, gradient = loglik - penalty, gradient - slope
    return loglik, gradient


def _by_family(design: Design, stage: str, values: Array) -> Iterator[tuple[str, Array]]:
    """Split the rows of `values`, one for each parameter of the table, among its families."""
    row = 0
    for family in design.stages[stage]:
        rows = len(design.model.families[family])
        yield family, values[row : row + rows]
        row += rows


def _by_cell(values: Array, cells: tuple[int, ...]) -> Array:
    """Add them up to the (visit, season, site) shape `cells`, and return them as (batch and parameter, cell)."""
    visits, seasons, sites = cells
    own = sum_to(values, (0, visits, seasons, 0, sites))
    return own.transpose(3, 0, 1, 2, 4).reshape(-1, visits * seasons * sites)


def varies_by_visit(design: Design, matrices: Matrices) -> bool:
    return any(matrices[key].shape[1] > 1 for key in design.keys("detection"))


def _visits_made(records: Records) -> Listed | None:
    season, site, visit = np.nonzero(records.made.transpose(1, 2, 0))
    return (visit, season, site) if len(visit) else None


def _without_blanks(
    design: Design, records: Records, matrices: Matrices
) -> tuple[Records, Matrices, Array | slice]:
    """Leave out the visits that nobody made, and detection in the seasons when nobody came."""
    made = np.asarray(records.made.any(axis=2))
    visits, seasons = np.flatnonzero(made.any(axis=1)), np.flatnonzero(made.any(axis=0))
    if not made.any() or made.shape == (len(visits), len(seasons)):
        return records, matrices, slice(None)
    trimmed = dict(matrices)
    for key, (axis, kept) in product(design.keys("detection"), ((1, visits), (2, seasons))):
        if trimmed[key].shape[axis] > 1:
            trimmed[key] = trimmed[key].take(kept, axis)
    return replace(records, visits=records.visits[visits]), trimmed, seasons


def identical_sites(records: Records, matrices: Matrices, by_visit: bool) -> tuple[Array, Array]:
    sites = len(records.weights)
    varying = [matrix.reshape(-1, sites) for matrix in matrices.values() if matrix.shape[-1] > 1]
    if any(len(np.unique(rows[-1])) > 0.9 * sites for rows in varying):  # little to gain
        return np.arange(sites), np.arange(sites)
    visits = records.visits if by_visit else np.sort(records.visits, axis=0)  # then their order is nothing
    return group_rows(visits.T, records.suitable.T, *(rows.T for rows in varying))
