"""Before the field work: what a study of a given size can estimate, and tell apart."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import product, starmap
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize, special

from occlib.arrays import Array, Seed
from occlib.engine.declaration import Values
from occlib.engine.effects import split_values
from occlib.engine.process import in_step, study_shape
from occlib.errors import ModelError
from occlib.models.estimation import estimate_each
from occlib.models.fit import Fit
from occlib.models.model import Model
from occlib.repeat import batch_size, replicate_in_batches
from occlib.selection.comparison import is_nested, mend_nesting
from occlib.surveys import Surveys
from occlib.surveys.alignment import categories

LISTABLE = 100_000  # histories: past this, one large simulated study is quicker


@dataclass
class Scenario:
    """A supposed truth, and optionally a `simpler` model, nested in `model`, that the study should reject.

    Values, covariates and the `visited` mask may be given for a few sites: they are reused in turn.
    A value such as `"p: sd(site)": 1.2` makes sites uneven, whether or not the model's formulas allow for that.
    """

    model: Model
    values: Values
    simpler: Model | None = None
    covariates: Mapping[str, Any] = field(default_factory=dict)
    visited: Array | None = None  # (sites, seasons, visits)

    def __post_init__(self) -> None:
        self.values, self.covariates = in_step(self.values, self.covariates)

    def simulate(self, sites: int, seasons: int, visits: int, seed: Seed = 0) -> Surveys:
        def reuse(values: Any) -> Any:
            if not np.ndim(values):
                return values
            rows = np.arange(sites) % len(values)
            return pd.Categorical(values).take(rows) if categories(values) else np.asarray(values)[rows]

        values, covariates = (
            {name: reuse(v) for name, v in given.items()} for given in (self.values, self.covariates)
        )
        surveys = self.model.simulate(values, sites, seasons, visits, seed, covariates)
        if self.visited is None:
            return surveys
        if self.visited.shape[1:] != (seasons, visits):
            raise ModelError(
                f"visited has shape {self.visited.shape}. Give it {seasons} seasons and {visits} visits."
            )
        y = surveys.y.copy()
        y[~reuse(self.visited)] = np.nan
        return surveys.replace(y=y)

    def analyse(self, surveys: Surveys, starts: int | None) -> tuple[Fit, float, int]:
        """The fit, and the likelihood-ratio statistic against the simpler model with its degrees of freedom."""
        return self.analyse_each([surveys], starts)[0]

    def analyse_each(self, studies: Sequence[Surveys], starts: int | None) -> list[tuple[Fit, float, int]]:
        fits = estimate_each(self.model, studies, starts)
        if self.simpler is None:
            return [(fit, np.nan, 0) for fit in fits]
        return list(map(self._test, fits, estimate_each(self.simpler, studies, starts)))

    def _test(self, fit: Fit, simple: Fit) -> tuple[Fit, float, int]:
        if simple.k == fit.k or not is_nested(simple, fit):
            raise ModelError(
                f"{self.simpler!r} is no special case of {self.model!r}. Give a nested model as simpler."
            )
        fit = mend_nesting({"full": fit, "simple": simple})["full"]
        return fit, max(2 * (fit.loglik - simple.loglik), 0), fit.k - simple.k

    def against_truth(self, fit: Fit) -> pd.DataFrame:
        table, (values, sds) = fit.estimates(), split_values(self.values)
        if fit.design.effects:
            table = pd.concat([table, fit.summary().iloc[fit.design.effects.sds]])
        truth = {name: float(v) for name, v in self.model.constraints.complete(values).items() if not v.ndim}
        return table.assign(truth=pd.Series(truth | sds)).dropna(subset="truth")


@dataclass
class Outlook:
    """One ideal data set's information, which grows in proportion to the sites."""

    fit: Fit
    estimates: pd.DataFrame
    signal: float  # the non-centrality that each site adds to the likelihood-ratio test
    df: int
    basis: str  # "expectation" or "large simulation"

    def precision(self, sites: float) -> pd.DataFrame:
        table = self.estimates
        se = table["se"] * np.sqrt(self.fit.n / sites)
        return pd.DataFrame({"truth": table["truth"], "bias": table["estimate"] - table["truth"], "se": se})

    def power(self, sites: Any, alpha: float = 0.05) -> Any:
        if not self.df:
            raise ModelError("Power needs a model to reject. Give the scenario one, as simpler=.")
        return 1 - special.chndtr(special.chdtri(self.df, alpha), self.df, self.signal * np.asarray(sites))

    def sites_for(
        self, power: float | None = None, se: Mapping[str, float] | None = None, alpha: float = 0.05
    ) -> float:
        """The fewest sites that meet every target, or infinity if no number does."""
        if power is None and not se:
            raise ModelError("Give a target: power=0.8, or se={'gamma': 0.05}.")
        if power is not None and not alpha < power < 1:
            raise ModelError(f"power is {power!r}. Give a number between alpha and 1.")
        needs = []
        for name, target in (se or {}).items():
            if name not in self.estimates.index or not target > 0:
                raise ModelError(
                    f"se has {name}: {target}. Give a number above 0 for one of {list(self.estimates.index)}."
                )
            needs.append(self.fit.n * (self.estimates.loc[name, "se"] / target) ** 2)
        if power is not None:
            reachable = self.power(1e8, alpha) > power
            needs.append(
                optimize.brentq(lambda n: self.power(n, alpha) - power, 0, 1e8) if reachable else np.inf
            )
        return float(np.ceil(np.where(np.isnan(needs), np.inf, needs).max()))


def anticipate(scenario: Scenario, seasons: int, visits: int, large: int = 20_000, seed: Seed = 0) -> Outlook:
    """Fit the expected frequencies or, where histories are too many to list, one study of `large` sites."""
    sds = split_values(scenario.values)[1]
    if not all(
        name.endswith("(site)") for name in [*sds, *(effect.name for effect in scenario.model.effects)]
    ):
        raise ModelError(
            "More sites do not average away the effect of a season or a group, so this cannot scale up. Use rehearse."
        )
    plain = (
        not sds
        and not scenario.covariates
        and scenario.visited is None
        and not any(map(np.ndim, scenario.values.values()))
    )
    listable = plain and scenario.model.history_count(seasons, visits) <= LISTABLE
    if listable:
        surveys = scenario.model.expected(scenario.values, large, seasons, visits)
    else:
        surveys = scenario.simulate(large, seasons, visits, seed)
    fit, ratio, df = scenario.analyse(surveys, starts=1)
    signal = max(ratio - (0 if listable else df), 0) / fit.n  # chance alone adds df to a simulated ratio
    return Outlook(
        fit, scenario.against_truth(fit), signal, df, "expectation" if listable else "large simulation"
    )


@dataclass
class Rehearsal:
    table: pd.DataFrame  # a row a parameter; each `_error` is a Monte Carlo standard error
    power: float
    power_error: float
    runs: int
    failed: int
    unsound: int  # fits with an estimate on a boundary or unidentified; they stay in the table


def share_error(share: Any, runs: int) -> Any:
    """The Monte Carlo standard error of a share, with one success and one failure added so that it is never 0."""
    tempered = (share * runs + 1) / (runs + 2)
    return np.sqrt(tempered * (1 - tempered) / runs)


def shares(outcomes: Sequence[str]) -> pd.DataFrame:
    """How often each outcome came up in repeated studies, with its Monte Carlo error."""
    share = pd.Series(outcomes).value_counts(normalize=True)
    return pd.DataFrame({"share of studies": share, "±": share_error(share, len(outcomes))})


def rehearse(
    scenario: Scenario,
    sites: int,
    seasons: int,
    visits: int,
    runs: int = 100,
    seed: int | None = 0,
    jobs: int | None = None,
    alpha: float = 0.05,
    starts: int | None = 1,
) -> Rehearsal:
    """Simulate and fit the study many times. An estimate without an interval counts as not covering."""

    def outcome(fit: Fit, ratio: float, df: int) -> tuple[pd.DataFrame, float, bool]:
        if not fit.peak.finished:
            raise ArithmeticError("the fit did not converge")
        rejected = float(special.chdtrc(df, ratio) < alpha) if df else np.nan
        return scenario.against_truth(fit), rejected, bool(fit.uncertainty.flat.size)

    def run(streams: list[np.random.Generator]) -> list[tuple[pd.DataFrame, float, bool]]:
        studies = [scenario.simulate(sites, seasons, visits, rng) for rng in streams]
        return list(starmap(outcome, scenario.analyse_each(studies, starts)))

    size = batch_size(math.prod(study_shape(sites, seasons, visits)))
    results, failures = replicate_in_batches(run, runs, size, seed, jobs, "Studies")
    tables, rejected, unsound = zip(*results, strict=True)
    rows, done = pd.concat(tables), len(results)
    rows = rows.assign(covered=rows["truth"].between(rows["lower"], rows["upper"]), unsound=rows["se"].isna())
    by = rows.groupby(level=0, sort=False)
    table = pd.DataFrame({"truth": by["truth"].first(), "bias": by["estimate"].mean() - by["truth"].first()})
    table["bias_error"], table["se"] = by["estimate"].sem(), by["estimate"].std()
    table["coverage"] = by["covered"].mean()
    table["coverage_error"], table["unsound"] = share_error(table["coverage"], done), by["unsound"].sum()
    power = float(np.mean(rejected))
    return Rehearsal(table, power, float(share_error(power, done)), done, len(failures), sum(unsound))


def cheapest_design(
    scenario: Scenario,
    site_cost: float,
    visit_cost: float,
    power: float | None = None,
    se: Mapping[str, float] | None = None,
    seasons: Iterable[int] = (2, 3, 4),
    visits: Iterable[int] = (2, 3, 4),
    seed: Seed = 0,
) -> pd.DataFrame:
    """For each number of seasons and visits, the sites that meet the targets and their cost, cheapest first."""
    if min(site_cost, visit_cost) < 0 or not site_cost + visit_cost:
        raise ModelError("Give costs of 0 or more, at least one of them above 0.")
    rows = []
    for years, repeats in product(seasons, visits):
        sites = anticipate(scenario, years, repeats, seed=seed).sites_for(power, se)
        rows.append((years, repeats, sites, sites * (site_cost + visit_cost * years * repeats)))
    return pd.DataFrame(rows, columns=["seasons", "visits", "sites", "cost"]).sort_values(
        "cost", ignore_index=True
    )
