"""Fit the rivals to a report's chosen model, and decide which models have a say in its findings."""

from collections.abc import Iterable, Sequence
from functools import partial

import pandas as pd

from occlib.models.estimation import estimate
from occlib.models.fit import Fit
from occlib.models.mixture import Mixture
from occlib.models.model import Model
from occlib.repeat import each
from occlib.selection.rivals import FAR_BEHIND, Alternative, Tried, alternatives
from occlib.selection.search import separates
from occlib.selection.tested import STRONG
from occlib.workbook.report import words
from occlib.workbook.report.fitted_models import FittedModel, prepare
from occlib.workbook.report.standing import FAILED_CHECK, Subject

STARTS = {
    "kinds": 4,
    "false": 4,
    "false by season": 2,
}  # any other rival has one, from the chosen model's estimates


def _fit(start: Fit, seed: int, alternative: Alternative) -> Fit | str:
    """The rival, or the reason for which it could not be fitted. A rival must never cost the report."""
    groups = [effect for effect in alternative.model._effects if effect.by != "site"]
    same_groups = set(groups) <= set(start.model._effects)  # then their sds will hardly have changed
    try:
        return estimate(
            alternative.model,
            start.surveys,
            start.n,
            STARTS.get(alternative.kind, 1),
            seed,
            start,
            same_groups,
        )
    except Exception as error:
        return str(error)


class Rivalry:
    """`tried` lists every rival. `supported` has the models that the findings span, with the leading one first."""

    def __init__(
        self, chosen: FittedModel, fits: Iterable[Fit], subjects: Sequence[Subject], jobs: int | None
    ) -> None:
        self.chosen, self._jobs, self._kept = chosen, jobs, [chosen]
        self.tried: list[Tried] = []
        self.failures: list[tuple[Alternative, str]] = []
        surveys = chosen.fit.surveys
        last = surveys.naive_occupancy().dropna(how="all").index[-1]
        # No difference in AICc can show that a species which was never found again had not gone.
        self._vanished = any(last in subject.empty_seasons(surveys) for subject in subjects)

        base, lowest = chosen.fit, min(fits, key=lambda fit: fit.aicc)
        if lowest.aicc < base.aicc:
            assert isinstance(lowest.model, Model)
            self._add(Alternative("best", lowest.model), lowest)
            if lowest.aicc < base.aicc - STRONG and not separates(lowest):
                base = lowest  # or a rival that mends detection would leave this model, and what it shows, far behind
        self._try(base, alternatives(base, chosen.checks))
        self._try_rates_with_uneven_detection(base)

        most = max(one.gain for one in self._kept)
        self.supported = [
            one for one in self._kept if most - one.gain <= FAR_BEHIND or self._is_insured(one.alternative)
        ]
        if chosen not in self.supported:
            self.supported.sort(key=lambda one: -one.gain)
            chosen.favoured = False
        failed = {name for name in FAILED_CHECK if chosen.fails(name)}
        for one in self.supported:
            one.passed = FAILED_CHECK.keys() - failed
        prepare(list(dict.fromkeys([*self.supported, chosen])), failed, jobs)

    def _is_insured(self, alternative: Alternative | None) -> bool:
        """Whether it stays however far behind it is, because AICc is no judge of the question that it raises."""
        if alternative is None:
            return False
        if alternative.kind == "company":
            return self.chosen.fails("detection")
        return self._vanished and alternative.kind == "rates"

    def _add(self, alternative: Alternative, fit: Fit) -> None:
        self.tried.append(tried := Tried(alternative, self.chosen.fit.aicc - fit.aicc))
        if tried.kept or self._is_insured(alternative):
            self._kept.append(FittedModel(fit, self.chosen.seed, alternative, tried.gain or 0))

    def _try(self, start: Fit, wanted: Sequence[Alternative]) -> None:
        results = each(
            partial(_fit, start, self.chosen.seed), wanted, self._jobs if wanted[1:] else 1, "Rivals"
        )
        for alternative, result in zip(wanted, results, strict=True):
            if isinstance(result, str):
                self.tried.append(Tried(alternative, None))
                self.failures.append((alternative, result))
            else:
                self._add(alternative, result)

    def _try_rates_with_uneven_detection(self, base: Fit) -> None:
        """Detection by season may hide a real change. Its rival must not lose just for lack of a site effect."""
        by_kind = {one.alternative.kind: one for one in self._kept if one.alternative}
        uneven = [by_kind[kind] for kind in ("kinds", "uneven") if kind in by_kind]
        by_season = any(clock in base.model.formulas["p"] for clock in ("season", "trend"))
        if not (by_season and uneven and (rates := by_kind.get("rates"))):
            return
        most, model = max(one.gain for one in uneven), rates.fit.model
        assert isinstance(model, Model)
        if most - rates.gain > FAR_BEHIND and rates.gain > self.chosen.fit.aicc - base.aicc - FAR_BEHIND:
            # Two kinds of site cost far less than a site effect, so they serve if they fit as well.
            two_kinds = "kinds" in by_kind and most - by_kind["kinds"].gain < STRONG
            both = Mixture(model, on="p") if two_kinds else model._with_term("p", "(1|site)")
            self._try(rates.fit, [Alternative("rates and uneven", both)])

    def table(self) -> pd.DataFrame:
        spanned = [one.alternative for one in self.supported]
        rows = [
            (
                words.assumption(one.alternative).supposing,
                one.gain,
                one.kept,
                one.alternative.model.as_code(),
                one.alternative in spanned,
            )
            for one in self.tried
        ]
        return pd.DataFrame(rows, columns=["rival", "gain", "kept", "model", "in_findings"]).set_index(
            "rival"
        )
