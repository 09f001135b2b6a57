"""A synthetic landscape of ponds in which drying, a competitor and isolation all act, each with its own dial.

Species A is a toad that is quick to find ponds that have refilled. Species B is a frog.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtrc, expit, logit

from occlib.arrays import Array, Seed
from occlib.engine.neighbours import Neighbours
from occlib.models.dynamic import Dynamic
from occlib.models.estimation import estimate
from occlib.models.fit import Fit
from occlib.models.two_species_habitat import TwoSpeciesHabitat
from occlib.rules import permutation_test
from occlib.surveys import Surveys

SIDE, SEASONS, VISITS = 4000, 10, 3  # the side is in metres
NEAR = Neighbours("x", "y", reach=150)
PAIR_TIES = ["pA = pB = rA = rBA = rBa", "psiBA = psiBa", "gammaAB = gammaAb", "epsilonAB = epsilonAb"]
JOINT = TwoSpeciesHabitat(
    eta="~parameter:shallow",
    gamma="~species:neighbours_B",
    equal=[*PAIR_TIES, "gammaBA = gammaBa = gammaBA01 = gammaBa01"],
)
_TYPICAL_CONNECTIVITY = 1.2  # at which the frog colonises as often whatever the slope
_STEADY = {"xi": 0.8, "eta01": 0.4, "psiA": 0.1, "psiBa": 0.4, "gammaAb": 0.01, "gammaA01": 0.9}
_STEADY |= {"epsilonAb": 0.3, "epsilonBa": 0.12, "pA": 0.6}


def ponds(count: int = 400, seed: Seed = 0) -> pd.DataFrame:
    """Scattered by chance. The shallow ones lie in the two quarters that are diagonally opposite."""
    x, y = np.random.default_rng(seed).uniform(0, SIDE, (2, count))
    return pd.DataFrame({"x": x, "y": y, "shallow": 1.0 * ((x < SIDE / 2) == (y < SIDE / 2))})


@dataclass
class World:
    """Each pond's `rates` when no frogs are near, and each species' slope of colonisation on their connectivity."""

    ponds: pd.DataFrame
    rates: dict[str, Any]
    slopes: Mapping[str, float]

    @classmethod
    def of(
        cls, ponds: pd.DataFrame, drying: float = 0.45, competition: float = 1.5, isolation: float = 1.2
    ) -> "World":
        """`drying` is the chance that a shallow pond dries. The others are in logits."""
        rates = _STEADY | {
            "eta10": drying * np.where(ponds["shallow"], 1, 0.05),
            "epsilonBA": expit(logit(_STEADY["epsilonBa"]) + competition),
            "gammaBa": expit(logit(0.2) - isolation * _TYPICAL_CONNECTIVITY),
        }
        return cls(ponds, JOINT._constraints.complete(rates), {"A": 0, "B": isolation})

    @classmethod
    def fitted(cls, ponds: pd.DataFrame, fit: Fit) -> "World":
        """As a fit of `JOINT` has it."""
        estimates = fit.summary()["estimate"]
        slopes = {species: estimates[f"gamma{species}: neighbours_B"] for species in "AB"}
        return cls(ponds, fit.values(ponds.assign(neighbours_B=0)), slopes)

    def _colonisation(self, name: str, connectivity: Any) -> Array:
        return np.asarray(expit(logit(self.rates[name]) + self.slopes[JOINT.species_of(name)] * connectivity))

    def survey(self, seed: Seed = 0, perfect: bool = False) -> Surveys:
        """If `perfect`, one visit that misses nothing."""
        values = self.rates | dict.fromkeys(JOINT.families["p"] if perfect else (), 1)
        for name in JOINT.families["gamma"]:
            values[name] = lambda toads, frogs, name=name: self._colonisation(name, frogs)
        visits, covariates = 1 if perfect else VISITS, dict(self.ponds.items())
        drawn = JOINT.simulate(values, len(self.ponds), SEASONS, visits, seed, covariates, NEAR)
        return drawn.replace(species=("toad", "frog"))

    def without(self, mechanism: str) -> "World":
        """Without isolation, every pond has the connectivity that is now the average."""
        if mechanism == "drying":
            return replace(self, rates=self.rates | {"xi": 1, "eta10": 0})
        if mechanism == "competition":
            return replace(self, rates=self.rates | {"epsilonBA": self.rates["epsilonBa"]})
        landscape = NEAR._landscape(dict(self.ponds.items()), self.ponds.index)
        mean = landscape.connectivity(self.survey(perfect=True).seen()[..., 1].T, NEAR.reach or 0).mean()
        even = {name: self._colonisation(name, mean) for name in JOINT.families["gamma"]}
        return World(self.ponds, self.rates | even, {"A": 0, "B": 0})

    def turnover(self, runs: int, seed: Seed = 0) -> pd.Series:
        """Shares of all the ponds, over seasons and runs, with the error of the turnover. `risk` is per population."""
        rng = np.random.default_rng(seed)
        frogs = np.array([self.survey(rng, perfect=True).seen()[..., 1] for _ in range(runs)])
        change = np.diff(frogs)
        turnover = (change != 0).mean(axis=(1, 2))
        risk = (change < 0).sum() / frogs[..., :-1].sum()
        shares = {"occupied": frogs.mean(), "gained": (change > 0).mean(), "lost": (change < 0).mean()}
        return pd.Series(
            shares | {"turnover": turnover.mean(), "±": turnover.std(ddof=1) / np.sqrt(runs), "risk": risk}
        )


def frog_alone(surveys: Surveys) -> Surveys:
    """What a study would hold that noted neither the toad nor the water."""
    return Surveys(surveys.y[..., 1], surveys.covariates)


def harm(fit: Fit) -> pd.Series:
    """How many logits the toad adds to the frog's extinction."""
    return fit.derive(lambda values: logit(values["epsilonBA"]) - logit(values["epsilonBa"])).iloc[0]


def two_surveys(reedy: Array, p_open: float, p_reedy: float, seed: Seed = 0) -> Surveys:
    """A frog whose true rates are the same in every pond. A seed gives the same truth, whatever the detection."""
    values = {"psi": 0.6, "gamma": 0.2, "epsilon": 0.2, "p": np.where(reedy, p_reedy, p_open)}
    return Dynamic().simulate(values, len(reedy), 2, VISITS + 1, seed, {"reedy": reedy})


def rule_and_likelihood(surveys: Surveys, fit: Fit, seed: Seed = 0) -> pd.DataFrame:
    """Each method's extinction rate in the two classes, and its p-value for any link between reeds and change."""
    before, after = surveys.seen()[..., 0].T
    reedy = surveys.covariates["reedy"]
    counted = [1 - after[(before == 1) & (reedy == kind)].mean() for kind in (0, 1)]
    rule = [*counted, permutation_test(before, after, reedy, 999, seed)]
    same = estimate(fit.model.with_formulas({"gamma": "~1", "epsilon": "~1"}), surveys)
    p_value = chdtrc(fit.k - same.k, max(2 * (fit.loglik - same.loglik), 0))
    likelihood = [*fit.predict("epsilon", {"reedy": [0, 1]})["estimate"], p_value]
    columns = ["extinction, open", "extinction, reedy", "p-value"]
    return pd.DataFrame([rule, likelihood], ["rule", "likelihood"], columns)
