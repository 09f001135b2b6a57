"""What removing Gambusia (A), releasing blue-eyes (B) and building barriers would do at a reserve's springs."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from occlib.arrays import Array, Seed
from occlib.engine.declaration import Values
from occlib.engine.neighbours import Neighbours
from occlib.models.estimation import estimate
from occlib.models.two_species import TwoSpecies
from occlib.surveys import Surveys
from occlib.workbook.sources.nicol.analysis import SEASONS_A_YEAR, values_from
from occlib.workbook.sources.nicol.reserve import kernel, simulate_reserve

_MODEL = TwoSpecies()


def gains(values: Values, now: pd.DataFrame, years: float, barrier: float = 0) -> pd.DataFrame:
    """The rise in the chance of holding blue-eyes without a break, a column for each action.

    A barrier comes with the action, and stops that share of Gambusia's colonisations.
    """
    horizon = round(years * SEASONS_A_YEAR)
    fenced = {**values, **{name: values[name] * (1 - barrier) for name in ("gammaAB", "gammaAb")}}
    left, kept = (
        (1 - _MODEL.loss_probability(v, horizon, "B")).set_axis(now.index) for v in (values, fenced)
    )
    after = {
        "remove Gambusia": (now["B"] + now["both"]) * kept["B"],
        "release blue-eyes": (now["neither"] + now["B"]) * kept["B"]
        + (now["A"] + now["both"]) * kept["both"],
        "do both": kept["B"],
    }
    return pd.DataFrame(after).sub(now["B"] * left["B"] + now["both"] * left["both"], axis=0)


def ranks(draws: Iterable[Values], now: pd.DataFrame, years: float) -> dict[str, pd.DataFrame]:
    """For each action, the springs' ranks by gain, with a row for each draw."""
    ranked = [gains(values, now, years).rank(ascending=False) for values in draws]
    return {action: pd.DataFrame([table[action] for table in ranked]) for action in ranked[0]}


@dataclass
class Reserve:
    """Springs whose odds of colonisation are those of `coefficients`, times the connectivity to their neighbours."""

    springs: pd.DataFrame  # with x, y, area and elevation
    coefficients: pd.DataFrame  # laid out as Nicol et al.'s Table A5
    reach: float

    def __post_init__(self) -> None:
        self.weights = kernel(self.springs[["x", "y"]].to_numpy(), self.reach)
        self.alone = values_from(self.coefficients, *self.springs[["area", "elevation"]].to_numpy().T)

    def _simulate(self, start: Array, seasons: int, runs: int, seed: Seed, stopped: Any = 0) -> Array:
        def rates(connectivity_a: Array, connectivity_b: Array) -> Values:
            values = dict(self.alone)
            for name in _MODEL.families["gamma"]:
                gambusia = _MODEL.species_of(name) == "A"
                connectivity = connectivity_a if gambusia else connectivity_b
                odds = self.alone[name] / (1 - self.alone[name]) * connectivity
                values[name] = odds / (1 + odds) * (1 - stopped * gambusia)
            return values

        return simulate_reserve(rates, self.weights, start, seasons, runs, seed)

    def recovered_slopes(
        self, p: float, copies: int = 20, seasons: int = 35, seed: int = 0, naive: bool = True
    ) -> pd.DataFrame:
        """Survey copies of the reserve with detection `p`, and fit the slope of the log of the connectivity.

        That comes from `Neighbours`, or with `naive` from the raw detections.
        The same seed gives the same true history, whatever `p` is.
        """
        rng = np.random.default_rng(seed)
        present = self._simulate(rng.random((len(self.springs), 2)) < 0.5, seasons, copies, rng)
        y = present[:, :, :, None] & (rng.random((*present.shape[:3], 3, 2)) < p)
        covariates = {name: np.tile(self.springs[name], copies) for name in ("area", "elevation", "x", "y")}
        apart = np.ptp(covariates["x"]) + 100 * self.reach  # so that no copy feels another
        covariates["x"] = covariates["x"] + apart * np.arange(copies).repeat(len(self.springs))
        terms = {fish: f"log(neighbours_{fish} + 1e-06)" for fish in "AB"}
        formula = f"~area + species:elevation + species:{terms['A']} + species:{terms['B']}"
        model = TwoSpecies(gamma=formula, epsilon="~area", equal=["pA = pB = rA = rBA = rBa"])
        if naive:
            seen = np.einsum("ij,rjts->srit", self.weights, y.any(axis=3)).reshape(2, -1, seasons)
            covariates |= {"neighbours_A": seen[0], "neighbours_B": seen[1]}
        else:
            model = model.with_neighbours(Neighbours("x", "y", self.reach))
        fit = estimate(model, Surveys(y.reshape(-1, seasons, 3, 2), covariates), starts=1)
        slopes = fit.summary().loc[[f"gamma{fish}: {term}" for fish, term in terms.items()]]
        return slopes.set_axis(["Gambusia", "blue-eye"])

    def risk(
        self, now: pd.DataFrame, plan: Mapping[str, Sequence[Any]], years: int, runs: int, seed: Seed = 0
    ) -> pd.Series:
        """The chance that no spring holds blue-eyes, by years from now.

        `plan` lists the springs at which to "remove", "release" and "fence". A fence stops 90% of colonisations.
        """
        remove, release, fence = (
            now.index.isin(plan.get(action, [])) for action in ("remove", "release", "fence")
        )
        gambusia, blue_eye = (now.idxmax(axis=1).isin(_MODEL.presence[fish]).to_numpy() for fish in "AB")
        start, seasons = (
            np.column_stack([gambusia & ~remove, blue_eye | release]),
            round(years * SEASONS_A_YEAR),
        )
        future = self._simulate(start, seasons + 1, runs, seed, 0.9 * fence)
        return pd.Series((~future[..., 1].any(axis=1)).mean(axis=0), np.linspace(0, years, seasons + 1))
