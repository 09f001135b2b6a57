"""Score tests: would the likelihood rise if a term were added to a formula? Nothing is refitted.

Let y be a yes-or-no record, m its probability given the site's earlier records, and d the gradient of m. Rao's (1948)
score and information are

    U = Σ d (y − m) / (m (1 − m)),      I = Σ d dᵀ / (m (1 − m))

For new terms a, given the fitted coefficients b, the statistic is Uᵀ J⁻¹ U, with U = U_a − I_ab I_bb⁻¹ U_b and
J = I_aa − I_ab I_bb⁻¹ I_ba. Under a true model it is χ², with as many degrees of freedom as the rank of J.

Scores and information are summed over one-step chances, so a term may depend on a site's past, and
the tests hold under any rule that chose the visits from that past.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from occlib.arrays import Array, take_sites
from occlib.engine.tables import Rates
from occlib.fitting.design import Design
from occlib.fitting.uncertainty import FLAT
from occlib.inference.checks import one_step
from occlib.repeat import progress

STEP = 1e-6
# A term with less information has a standard error above one logit. It could show next to nothing,
# and rests on too few events for its score to be near normal.
MIN_INFORMATION = 1.0


class Target(NamedTuple):
    """Parameters that a new term would move together."""

    stage: str
    family: str
    parameters: tuple[str, ...]
    stream: int  # the records that they are about


@dataclass(eq=False)
class Term:
    target: Target
    values: Array  # added to the logits: (visit, season, site), of length one where constant
    label: str = ""


class Test(NamedTuple):
    statistic: float
    df: int

    @property
    def p_value(self) -> float:
        return float(chdtrc(self.df, self.statistic)) if self.df else np.nan


class Scores:
    def __init__(self, design: Design, theta: Array, seen: Array, weights: Array, terms: Sequence[Term]):
        self.k, self.place = design.size, {term: design.size + number for number, term in enumerate(terms)}
        size = design.size + len(terms)
        self.score, self.information = np.zeros(size), np.zeros((size, size))
        thetas = design.effects.at_nodes(np.vstack([theta, theta + STEP * np.eye(design.size)]))
        prior = design.effects.prior
        for sites, matrices in progress(list(one_step.blocks(design, seen, size)), "Checks"):
            own = seen[..., sites]
            shifted = _shifted(design, design.rates(thetas[: len(prior)], matrices), terms, sites)
            made, slopes = ~np.isnan(own), []
            for rates in (design.rates(thetas, matrices), shifted):
                chances = one_step.chances(design.model, own, rates, prior)[0][made].T
                slopes.append((chances[1:] - chances[0]) / STEP)
            variance = chances[0] * (1 - chances[0])
            counted = np.broadcast_to(weights[sites], made.shape)[made] * (variance > 1e-12)
            slope = np.vstack(slopes)
            weighted = slope * (counted / variance.clip(min=1e-12))
            self.score += weighted @ (own[made] - chances[0])
            self.information += weighted @ slope.T

    def _left(self, terms: Sequence[Term], given: Sequence[Term]) -> tuple[Array, Array]:
        """The terms' score and information, less what the fitted coefficients and `given` could do."""
        own = [self.place[term] for term in terms]
        others = [*range(self.k), *(self.place[term] for term in given)]
        spread, axes = np.linalg.eigh(self.information[np.ix_(others, others)])
        root = axes[:, spread > FLAT] / np.sqrt(spread[spread > FLAT])
        shared = self.information[np.ix_(own, others)] @ root
        score = self.score[own] - shared @ (self.score[others] @ root)
        return score, self.information[np.ix_(own, own)] - shared @ shared.T

    def test(self, terms: Sequence[Term], given: Sequence[Term] = ()) -> Test:
        """All the terms at once. A term that the model already holds adds nothing."""
        score, information = self._left(terms, given)
        spread, axes = np.linalg.eigh(information)
        kept = spread > MIN_INFORMATION
        return Test(float(((score @ axes[:, kept]) ** 2 / spread[kept]).sum()), int(kept.sum()))

    def strongest(self, terms: Sequence[Term], given: Sequence[Term] = ()) -> tuple[Term, bool]:
        """The one term with most to add, and whether its slope would be positive."""
        score, information = self._left(terms, given)
        best = int(np.argmax(score**2 / np.diag(information).clip(min=MIN_INFORMATION)))
        return terms[best], bool(score[best] > 0)


def _shifted(
    design: Design, rates: Mapping[str, Rates], terms: Sequence[Term], sites: slice
) -> dict[str, Rates]:
    """A batch of the fitted rates, and then the same with a small step along each term."""
    batch = {}
    for stage, (chance, logs) in rates.items():
        names = design.model._tables[stage].parameters
        own = {n: take_sites(t.values, sites) for n, t in enumerate(terms, 1) if t.target.stage == stage}
        visits, seasons, count = np.broadcast_shapes(
            (*chance.shape[1:3], chance.shape[4]), *(v.shape for v in own.values())
        )
        nodes = chance.shape[3]
        logits = np.empty((len(names), visits, seasons, len(terms) + 1, nodes, count))
        logits[:] = (logs[: len(names)] - logs[len(names) :])[:, :, :, None]
        for number, values in own.items():
            for name in terms[number - 1].target.parameters:
                logits[names.index(name), :, :, number] += STEP * values[:, :, None]
        batch[stage] = Rates.from_logits(logits.reshape(*logits.shape[:3], (len(terms) + 1) * nodes, count))
    return batch
