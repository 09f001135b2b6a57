"""Findings about covariates: those that passed the test, those that the user planned, and the leads."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.special import chdtrc, chdtri

from occlib.arrays import Array
from occlib.fitting.uncertainty import Z95
from occlib.inference.checks.assumptions import ALPHA
from occlib.inference.checks.robust import best_of
from occlib.inference.prediction.effects import spans
from occlib.models.fit import Fit
from occlib.selection.rivals import MARGIN
from occlib.selection.terms import by_season_alone
from occlib.selection.tested import STRONG, coefficients_of, covariates_of, retest, without_covariate
from occlib.workbook.report import standing, words
from occlib.workbook.report.fitted_models import FittedModel, of_either_kind, span
from occlib.workbook.report.standing import Finding, Flaw

CLEAR_BEND = 0.05  # in probability: a curve that turns back by less is described as a slope
SCATTER = Flaw("", "more sites, further apart")


class CovariateEffect:
    """One covariate in one family of a model, and the same in those of its `rivals` that have the same terms for it."""

    def __init__(
        self, model: FittedModel, family: str, covariate: str, rivals: Sequence[FittedModel] = ()
    ) -> None:
        self.model, self.family, self.covariate = model, family, covariate
        self.names = coefficients_of(model.fit, family, covariate)
        self.is_time = covariate == "trend" and covariate not in model.fit.surveys.variables
        alike = [
            one
            for one in rivals
            if one is model or (one.gain > -MARGIN and self._columns(one) == self._columns(model))
        ]
        self.models = alike or [model]

    @cached_property
    def _without(self) -> Fit:
        """Most effects that passed the test in the search never need this refit."""
        return without_covariate(self.model.fit, self.family, self.covariate)

    @cached_property
    def p_value(self) -> float:
        return retest(self.model.fit, self.family, self.covariate, self._without)[1]

    @property
    def gain(self) -> float:
        """How much the covariate lowers AICc."""
        return self._without.aicc - self.model.fit.aicc

    def _columns(self, model: FittedModel) -> list[str]:
        if (self.family, self.covariate) not in covariates_of(model.fit):
            return []
        return [name for name in model.fit._design.predictors[self.family].scopes if self.covariate in name]

    @cached_property
    def _slopes(self) -> dict[FittedModel, tuple[Array, list[Array]]]:
        """Each model's coefficients, and their covariances by each method. Those are NaN on a boundary."""
        slopes, surveys = {}, self.model.fit.surveys
        shared = self.is_time or by_season_alone(surveys.variables[self.covariate])
        for one in self.models:
            design = one.fit._design
            if not set(self.names) <= set(design.names):
                continue
            places = [design.names.index(name) for name in self.names]
            values = (design.to_coefficients @ one.fit.theta)[places]
            spreads = [whole[np.ix_(places, places)] for whole in one.covariances]
            if shared and one is self.model and 0 < self.p_value < 1:
                # The sites cannot vouch for what they all share, so the test among seasons sets the error.
                spreads.append(spreads[0] * _wald(values, spreads[0]) / chdtri(len(values), self.p_value))
            sound = one.fit.summary()["se"].iloc[places].notna().all()
            slopes[one] = values, spreads if sound else [spreads[0] * np.nan]
        return slopes

    def _is_clear(self, model: FittedModel, tests: int) -> bool:
        """By Wald's test with every covariance, and in the same direction as in the first model."""
        (values, spreads), first = self._slopes[model], next(iter(self._slopes.values()))[0]
        return all(
            np.isfinite(spread).all()
            and best_of(chdtrc(len(values), _wald(values, spread)), tests) < ALPHA
            and _wald(values, spread, first) > 0
            for spread in spreads
        )

    def _findings(self, sentence: str, flaws: Sequence[Flaw]) -> Iterator[Finding]:
        """A row for each of its coefficients, which stand or fall together."""
        for number, name in enumerate(self.names):
            rows = {}
            for one, (values, spreads) in self._slopes.items():
                value, reach = values[number], Z95 * np.sqrt(np.max([own[number, number] for own in spreads]))
                rows[one] = pd.Series({"estimate": value, "lower": value - reach, "upper": value + reach})
            term = name.partition(": ")[2] if len(self.names) > 1 else self.covariate
            whole = span(rows) if rows else pd.Series(np.nan, ["estimate", "lower", "upper"])
            yield standing.judged(("effect", self.family, term), whole, sentence, flaws)

    def as_effect(self, flaws: list[Flaw], tests: int = 1) -> Iterator[Finding]:
        """`tests` is the number of planned effects, for which the verdict is corrected and the interval is not."""
        unclear = [one for one in self._slopes if not self._is_clear(one, tests)]
        if len(unclear) == len(self._slopes):
            rate, on = words.rate(self.family), "time" if self.is_time else self.covariate
            estimate = self._described("The best estimate is that")
            sentence = f"These surveys cannot tell whether {rate} depends on {on}. {estimate}"
            flaws = [*flaws, SCATTER]
        elif unclear:
            sentence = self._described("It seems that")
            flaws = [*flaws, *standing.disagreement(unclear)]
        else:
            sentence = self._described("It seems that" if flaws else "")
        if any(np.isnan(spreads[0]).any() for _, spreads in self._slopes.values()):
            flaws = [*flaws, standing.BOUNDARY]
        return self._findings(sentence, flaws)

    def as_lead(self, in_the_model: bool) -> Iterator[Finding]:
        verdict = "This did not pass the test, and may be noise."
        if in_the_model and self.gain >= STRONG:
            verdict = f"The model allows for this, which lowers AICc by {self.gain:.0f}, but it failed a stricter test."
        elif self.gain >= 1:
            verdict = f"This lowers AICc by {self.gain:.0f}, but it did not pass the test, and may be noise."
        sentence = f"{self._described('It may be that')} {verdict}"
        return (one._replace(standing="lead") for one in self._findings(sentence, []))

    def _curves(self) -> tuple[str, list, Array]:
        """The parameter that changes most, the covariate's values, and each model's probabilities at those."""
        curves: dict[str, list[Array]] = {}
        shown = spans(self.model.fit, self.family)[self.covariate][0]
        for one in self.models:
            fit = one.fit
            typical = {
                name: usual
                for family in fit._design.predictors
                for name, (_, usual) in spans(fit, family).items()
            }
            values = fit.values(pd.DataFrame(typical | {self.covariate: shown}))
            for name in dict.fromkeys(
                name.partition("_")[0] for name in self.model.fit.model.families[self.family]
            ):
                curves.setdefault(name, []).append(np.broadcast_to(of_either_kind(values, name), len(shown)))
        parameter = max(curves, key=lambda name: np.ptp(curves[name][0]))
        return parameter, list(shown), np.array(curves[parameter])

    def _described(self, opening: str) -> str:
        if not all(own.row_by_row for one in self.models for own in one.fit._design.predictors.values()):
            return words.opening(
                f"{opening} {words.rate(self.family)} changes with {self.covariate}.".strip()
            )
        parameter, values, curves = self._curves()
        rate = words.rate(self.family, parameter, self.model.fit.surveys.species)
        shape = describe(self.covariate, values, curves, self.is_time)
        return words.opening(f"{opening} {rate} {shape}.".strip())


def _wald(values: Array, covariance: Array, other: Array | None = None) -> float:
    """valuesᵀ covariance⁻¹ other, which is Wald's statistic if there is no other."""
    size = np.sqrt(np.diag(covariance)).clip(min=1e-300)
    inverse = np.linalg.pinv(covariance / np.outer(size, size))
    return float(values / size @ inverse @ ((values if other is None else other) / size))


def describe(covariate: str, values: Sequence[str | float], curves: Array, is_time: bool = False) -> str:
    """The rest of a sentence about a rate. `curves` has a row for each model, and a column for each of the values."""
    line, last = np.median(curves, axis=0), len(values) - 1
    low, high = int(line.argmin()), int(line.argmax())

    decimals = 1 if curves.max() < 0.1 else 0

    def chance(place: int) -> str:
        least, most = (f"{100 * extreme(curves[:, place]):.{decimals}f}" for extreme in (np.min, np.max))
        return f"{most}%" if least == most else f"{least}–{most}%"

    def where(place: int, named: bool = True) -> str:
        return f"{chance(place)} where {covariate if named else 'it'} is {words.value_of(values[place])}"

    if is_time:
        return f"drifts over the seasons, from {chance(0)} at first to {chance(last)} at the end"
    if isinstance(values[0], str) or len(values) == 2:
        return f"is {where(high)}, against {where(low, named=False)}"
    if line[high] > line[[0, last]].max() + CLEAR_BEND:
        return f"peaks at {where(high)}, against {where(low, named=False)}"
    if line[low] < line[[0, last]].min() - CLEAR_BEND:
        return f"dips to {where(low)}, against {where(high, named=False)}"
    return f"{'rises' if line[last] > line[0] else 'falls'} from {where(0)} to {where(last, named=False)}"
