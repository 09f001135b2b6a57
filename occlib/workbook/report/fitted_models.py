"""The chosen model and its rivals, each with its own account of what happened at the sites."""

from collections.abc import Collection, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from occlib.arrays import Array
from occlib.engine.effects import Effect
from occlib.fitting.diagnosis import EDGE
from occlib.fitting.search import one_thread
from occlib.fitting.uncertainty import Z95
from occlib.inference.checks import assumptions, robust
from occlib.inference.checks.assumptions import Check
from occlib.inference.posterior.draws import rough, sampling_cost, wants_posterior
from occlib.inference.prediction import outlook
from occlib.inference.prediction.future import with_seasons_apart
from occlib.inference.prediction.trend import Trajectories
from occlib.models.estimation import estimate
from occlib.models.fit import Fit
from occlib.models.model import Model
from occlib.repeat import each
from occlib.selection.rivals import Alternative
from occlib.surveys.container import visits_made
from occlib.surveys.coordinates import coordinate_names, positions

RUNS, OUTLOOK_RUNS, RIVAL_RUNS = 1000, 400, 200  # a rival only stretches an interval, so it gets fewer
SMALL = 3000  # in cells of the likelihood: past this, a posterior is slow and seldom moves a finding
BLOCKS = 5  # on each side of the map
CLEAR_FAILURE = 0.01  # several checks bear on a finding, and a true model should seldom fail any


class FittedModel:
    """One model of a report, with the draws and checks that its findings share.

    `alternative` says how it differs from the chosen model, and is None for that one. `gain` is its lead over that
    model in AICc. Only a model that is `favoured` gets the full number of draws, and a posterior where it needs one.
    """

    def __init__(self, fit: Fit, seed: int, alternative: Alternative | None = None, gain: float = 0) -> None:
        self.fit, self.seed, self.alternative, self.gain = fit, seed, alternative, gain
        self.favoured = alternative is None
        self.passed: set[str] = set()  # the checks that a simpler model has passed already
        self.checks: dict[str, Check] = {}
        self._trajectories: dict[str, Trajectories] = {}

    @property
    def sampled(self) -> bool:
        return self.favoured and wants_posterior(self.fit) and sampling_cost(self.fit) <= SMALL

    @cached_property
    def thetas(self) -> Array:
        if self.sampled:
            return self.fit._posterior(self.seed)._thetas(RUNS, self.seed)
        return rough(self.fit, RUNS if self.favoured else RIVAL_RUNS, self.seed)

    @cached_property
    def on_boundary(self) -> set[str]:
        """The parameters that are estimated at 0 or 1 throughout. One odd season does not count."""
        found = set()
        for name in self.fit._design.indices if self.fit._uncertainty.flat.size else ():
            chance, se = self.fit._prediction(name)
            used = self.fit._design.predictors[self.fit.model.family_of[name]].used
            if (np.isnan(se) & (np.minimum(chance, 1 - chance) < EDGE))[used].all():
                found.add(name)
        return found

    @cached_property
    def covariances(self) -> list[Array]:
        """Of the coefficients: by the model, by site and, where there is a map, by blocks of it."""
        fit, blocks = self.fit, None
        if located := coordinate_names(fit.surveys, fit.model._coordinates):
            ranks = pd.DataFrame(positions(fit.surveys, located)).rank(pct=True).fillna(0).to_numpy()
            blocks = np.ceil(ranks[:, :2] * BLOCKS) @ [1, BLOCKS + 1]
        with one_thread():
            return robust.covariances(fit, blocks)

    @cached_property
    def _counted(self) -> list[str]:
        return [of for of in self.fit.model.presence if of != "suitable"]

    def trajectories(self, of: str) -> Trajectories:
        if not self._trajectories:
            every = Trajectories.of_each(self.fit, self._counted, self.thetas, self.fit.theta, self.seed)
            self._trajectories = dict(zip(self._counted, every, strict=True))
        return self._trajectories[of]

    def check(self, names: Collection[str]) -> None:
        """Several checks cost little more than one."""
        if names := [name for name in names if name not in self.checks]:
            with one_thread():
                self.checks |= assumptions.run(self.fit, only=names)

    def fails(self, name: str) -> bool:
        """Only a season's detection can pass for a trend, so seasons' rates of change do not count."""
        if name in self.passed:
            return False
        self.check([name])
        check = self.checks[name]
        family = check.advice.addition[0] if check.advice.addition else None
        beside_the_point = name == "season" and family not in self.fit._design.stages["detection"]
        return check.p_value < CLEAR_FAILURE and not beside_the_point

    def detection(self, of: str, species: int) -> pd.Series:
        """The share of the visits to occupied sites that found the species, which every kind of model can say."""
        fit, surveys = self.fit, self.fit.surveys
        visits = visits_made(surveys).sum(axis=2).T * surveys.counts
        found = (surveys.by_species[..., species] > 0).sum(axis=2).T * surveys.counts
        inside, shares = fit.model._membership(of), []
        for theta in [fit.theta, *self.thetas[:20]]:
            occupied = np.nan_to_num(fit._likelihood.by_site(theta)[1][inside].sum(axis=0))
            tries = max((visits * occupied).sum(), 1e-9)
            shares.append(((found * occupied).sum() / tries, tries))
        (share, tries), *drawn = shares
        variance = np.var([one for one, _ in drawn], ddof=1) + fit.c_hat * share * (1 - share) / tries
        reach = Z95 * np.sqrt(variance)
        return pd.Series({"estimate": share, "lower": max(share - reach, 0), "upper": min(share + reach, 1)})

    def _lacking_season_effects(self) -> list[Effect]:
        fit, design = self.fit, self.fit._design
        families = design.stages["transition"] if fit.surveys.n_seasons > 2 else []
        free = [family for family in families if family not in [*design.ignored, *with_seasons_apart(design)]]
        wanted = dict.fromkeys(fit.model._effect(family, "season") for family in free)
        return [effect for effect in wanted if effect not in fit.model._effects]

    @cached_property
    def _future(self) -> tuple[Fit, Array]:
        """With a season effect on each rate of change, however slight: the past cannot show that there is none."""
        fit, model = self.fit, self.fit.model
        assert isinstance(model, Model)
        for effect in self._lacking_season_effects():
            model = model._with_term(effect.families[0], "(1|season)")
        if model is fit.model:
            return fit, self.thetas[:OUTLOOK_RUNS]
        richer = estimate(model, fit.surveys, fit.n, 1, self.seed, fit, rough=True)
        return richer, rough(richer.with_c_hat(fit.c_hat), OUTLOOK_RUNS, self.seed)

    def season_sds(self) -> dict[Effect, Array]:
        """Draws of how much each rate differs among seasons. Rivals borrow them, and so need not be refitted."""
        with one_thread():
            fit, thetas = self._future
        return {one.effect: np.resize(thetas[:, one.sd], RUNS) for one in fit._design.effects.by_group}

    def outlooks(self, ahead: int, lent: Mapping[Effect, Array]) -> dict[str, pd.DataFrame]:
        """For everything that the model counts. `lent` are the chosen model's `season_sds`."""
        lacking = self._lacking_season_effects()
        if self.alternative and set(lacking) <= lent.keys():
            fit, thetas, borrowed = self.fit, self.thetas, {effect: lent[effect] for effect in lacking}
        else:
            with one_thread():
                (fit, thetas), borrowed = self._future, {}
        insides = [fit.model._membership(of) for of in self._counted]
        return dict(
            zip(
                self._counted,
                outlook.outlook(fit, ahead, insides, thetas, self.seed, borrowed),
                strict=True,
            )
        )


def prepare(models: Sequence[FittedModel], checks: Collection[str], jobs: int | None) -> None:
    """Do the slow work that the findings will need, on several cores if `jobs` allows."""
    tasks: list[tuple[FittedModel, Collection[str]]] = [(one, ()) for one in models]
    if checks:
        tasks.insert(0, (max(models, key=lambda one: one.gain), checks))
    for (one, _), done in zip(tasks, each(_prepared, tasks, jobs, "Draws"), strict=True):
        vars(one).update(done)


def _prepared(task: tuple[FittedModel, Collection[str]]) -> dict[str, Any]:
    model, checks = task
    if checks:
        model.check(checks)
        return {"checks": model.checks}
    model.trajectories(model._counted[0])
    return {"thetas": model.thetas, "_trajectories": model._trajectories}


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
