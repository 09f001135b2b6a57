"""The chosen model and its rivals, each with its own account of what happened at the sites."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from occlib.arrays import Array
from occlib.fitting.design import Design
from occlib.fitting.diagnosis import EDGE
from occlib.fitting.search import one_thread
from occlib.fitting.uncertainty import Z95
from occlib.inference.checks import assumptions, robust
from occlib.inference.checks.assumptions import Check
from occlib.inference.posterior.draws import rough, sampling_cost, wants_posterior
from occlib.inference.prediction import outlook
from occlib.inference.prediction.projection import season_labels, with_seasons_apart
from occlib.inference.prediction.trend import Trajectories
from occlib.models.estimation import estimate
from occlib.models.fit import Fit
from occlib.models.model import Model
from occlib.selection.rivals import Alternative, with_term
from occlib.surveys.container import visits_made
from occlib.surveys.coordinates import coordinate_names, positions

RUNS, OUTLOOK_RUNS, RIVAL_RUNS = 1000, 400, 200  # a rival only stretches an interval, so it gets fewer
SMALL = 3000  # in cells of the likelihood: past this, a posterior is slow and seldom moves a finding
BLOCKS = 5  # on each side of the map
CLEAR_FAILURE = 0.01  # several checks bear on a finding, and a true model should seldom fail any


class _RoughFit(Fit):
    rough = True


class FittedModel:
    """One model of a report, with the draws and checks that its findings share.

    `alternative` says how it differs from the chosen model, and is None for that one. `gain` is its lead over that
    model in AICc. Only a model that is `favoured` gets the full number of draws, and a posterior where it needs one.
    """

    def __init__(self, fit: Fit, seed: int, alternative: Alternative | None = None, gain: float = 0) -> None:
        self.fit, self.seed, self.alternative, self.gain = fit, seed, alternative, gain
        self.favoured = alternative is None
        self.checks: dict[str, Check] = {}
        self._trajectories: dict[str, Trajectories] = {}

    @property
    def sampled(self) -> bool:
        return self.favoured and wants_posterior(self.fit) and sampling_cost(self.fit) <= SMALL

    @cached_property
    def thetas(self) -> Array:
        if self.sampled:
            return self.fit.posterior(self.seed).thetas(RUNS, self.seed)
        return rough(self.fit, RUNS if self.favoured else RIVAL_RUNS, self.seed)

    @cached_property
    def on_boundary(self) -> set[str]:
        """The parameters that are estimated at 0 or 1 throughout. One odd season does not count."""
        found = set()
        for name in self.fit.design.indices if self.fit.uncertainty.flat.size else ():
            chance, se = self.fit.prediction(name)
            used = self.fit.design.predictors[self.fit.model.family_of[name]].used
            if (np.isnan(se) & (np.minimum(chance, 1 - chance) < EDGE))[used].all():
                found.add(name)
        return found

    @cached_property
    def covariances(self) -> list[Array]:
        """Of the coefficients: by the model, by site and, where there is a map, by blocks of it."""
        fit, blocks = self.fit, None
        if located := coordinate_names(fit.surveys, fit.model.coordinates):
            ranks = pd.DataFrame(positions(fit.surveys, located)).rank(pct=True).fillna(0).to_numpy()
            blocks = np.ceil(ranks[:, :2] * BLOCKS) @ [1, BLOCKS + 1]
        with one_thread():
            return robust.covariances(fit, blocks)

    def trajectories(self, of: str) -> Trajectories:
        if of not in self._trajectories:
            self._trajectories[of] = Trajectories.of(self.fit, of, self.thetas, self.fit.theta, self.seed)
        return self._trajectories[of]

    def fails(self, name: str) -> bool:
        """Only a season's detection can pass for a trend, so seasons' rates of change do not count."""
        if name not in self.checks:
            with one_thread():
                self.checks |= assumptions.run(self.fit, only=[name])
        check = self.checks[name]
        family = check.advice.addition[0] if check.advice.addition else None
        beside_the_point = name == "season" and family not in self.fit.design.stages["detection"]
        return check.p_value < CLEAR_FAILURE and not beside_the_point

    def detection(self, of: str, species: int) -> pd.Series:
        """The share of the visits to occupied sites that found the species, which every kind of model can say."""
        fit, surveys = self.fit, self.fit.surveys
        visits = visits_made(surveys).sum(axis=2).T * surveys.counts
        found = (surveys.by_species[..., species] > 0).sum(axis=2).T * surveys.counts
        inside, shares = fit.model.membership(of), []
        for theta in [fit.theta, *self.thetas[:20]]:
            occupied = np.nan_to_num(fit.likelihood.by_site(theta)[1][inside].sum(axis=0))
            tries = max((visits * occupied).sum(), 1e-9)
            shares.append(((found * occupied).sum() / tries, tries))
        (share, tries), *drawn = shares
        variance = np.var([one for one, _ in drawn], ddof=1) + fit.c_hat * share * (1 - share) / tries
        reach = Z95 * np.sqrt(variance)
        return pd.Series({"estimate": share, "lower": max(share - reach, 0), "upper": min(share + reach, 1)})

    @cached_property
    def _future(self) -> tuple[Fit, Array]:
        """With a season effect on each rate of change, however slight: the past cannot show that there is none."""
        fit, model = self.fit, self.fit.model
        assert isinstance(model, Model)
        for family in fit.design.stages["transition"] if fit.surveys.n_seasons > 2 else []:
            settled = family in fit.design.ignored or family in with_seasons_apart(fit.design)
            if not settled and model.effect(family, "season") not in model.effects:
                model = with_term(model, family, "(1|season)")
        runs = OUTLOOK_RUNS if self.favoured else RIVAL_RUNS
        if model is fit.model:
            return fit, self.thetas[:runs]
        if fit.design.coupling:
            richer = estimate(model, fit.surveys, fit.n, 1, self.seed, fit)
        else:
            design = Design(model, fit.surveys, fit.records)
            design.effects = replace(design.effects, levels=fit.design.effects.levels)
            start = design.start_from(fit.design, fit.theta)
            richer = _RoughFit(design, fit.surveys, fit.records, fit.n, 1, self.seed, [start])
        return richer, rough(richer.with_c_hat(fit.c_hat), runs, self.seed)

    def outlook(self, of: str, ahead: int) -> pd.DataFrame:
        with one_thread():
            fit, thetas = self._future
        seasons = season_labels(fit.surveys, ahead)[-ahead:]
        return outlook.outlook(fit, seasons, fit.model.membership(of), thetas, self.seed)


def span(rows: Mapping[Any, pd.Series]) -> pd.Series:
    """The middle estimate, and an interval that holds every model's."""
    table = pd.DataFrame(list(rows.values()))
    return pd.Series(
        {"estimate": table["estimate"].median(), "lower": table["lower"].min(), "upper": table["upper"].max()}
    )


def of_either_kind(values: Mapping[str, Array], name: str) -> Array:
    """A parameter's value or, where two hidden kinds of site differ in it, its mean over them."""
    if name in values:
        return values[name]
    share = np.mean(values["share"])
    return np.asarray((1 - share) * values[f"{name}_1"] + share * values[f"{name}_2"])
