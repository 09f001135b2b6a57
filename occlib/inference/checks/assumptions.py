"""Test a model's assumptions one at a time, and say what to do about each that fails."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from occlib.errors import listing
from occlib.fitting.formulas import as_term
from occlib.fitting.maximum import Maximum
from occlib.inference.checks import one_step, score_terms
from occlib.inference.checks.score_tests import Lever, Scores, Term, Test
from occlib.surveys.coordinates import coordinate_names, positions

ALPHA = 0.05
Row = tuple[float, int, float, str]

PASSED = {
    "detection": "No sign that the species is easier to detect at some sites than the model allows.",
    "memory": "No sign that a site's earlier history matters, beyond its state in the last season.",
    "season": "No sign that any season differs from what the model allows.",
    "visit": "No sign that detection changes from visit to visit more than the model allows.",
    "covariates": "No sign that a covariate is missing from a formula, or has a curved effect.",
    "space": "No sign that nearby sites are more alike than the model allows.",
}
NEEDS = {
    "detection": "p to be estimated, and more repeat visits to sites known to be occupied",
    "memory": "three seasons or more, with enough sites changing state",
    "season": "two seasons or more with enough records, and a rate that does not already vary by season",
    "visit": "p to be estimated but not already by visit, and enough repeat visits",
    "covariates": "a covariate with enough records that the formulas do not already hold in full",
    "space": "more sites with coordinates and records",
}


def run(fit: Maximum, coordinates: Any = None) -> pd.DataFrame:
    design, surveys = fit.design, fit.surveys
    located = coordinate_names(surveys, fit.model.coordinates if coordinates is None else coordinates)
    events, levers = one_step.events(design, fit.theta, fit.records), score_terms.levers(design)
    terms = {
        "detection": score_terms.detection(levers, events),
        "memory": score_terms.memory(levers, events),
        "season": score_terms.season(levers, surveys.seasons),
        "visit": score_terms.visit(levers, surveys.n_visits),
        "space": score_terms.space(levers, events, positions(surveys, located), bool(design.coupling))
        if located
        else [],
    }
    by_covariate = {
        name: score_terms.covariate(levers, surveys, name, design.recorded)
        for name in surveys.covariates
        if name not in (located or ())
    }
    everything = [term for own in (*terms.values(), *by_covariate.values()) for term in own]
    scores = Scores(design, fit.theta, events.outcome, fit.records.weights, everything)
    advisor = Advisor(fit, scores)

    def row(name: str, advice: Callable[[Term, bool], str], *allowing_for: str) -> Row:
        own, given = terms[name], [term for other in allowing_for for term in terms[other]]
        test = scores.test(own, given)
        return _row(name, test, test.p_value, lambda: advice(*scores.strongest(own, given)))

    # One departure can pass for another, so a check allows for those most like it.
    rows = {
        "detection": row("detection", advisor.detection, "visit"),
        "memory": row("memory", advisor.memory, "detection", "season"),
        "season": row("season", advisor.season),
        "visit": row("visit", advisor.visit),
        "covariates": advisor.covariates(by_covariate),
    }
    if located:
        rows["space"] = row("space", advisor.space, "season")
    columns = ["statistic", "df", "p_value", "advice"]
    return pd.DataFrame(rows.values(), pd.Index(list(rows), name="check"), columns)


def _row(name: str, test: Test, p_value: float, advice: Callable[[], str]) -> Row:
    if not test.df:
        return np.nan, 0, np.nan, f"Cannot be checked with these data and this model: it needs {NEEDS[name]}."
    return test.statistic, test.df, p_value, advice() if p_value < ALPHA else PASSED[name]


class Advisor:
    """A sentence or two for each failed check, from its strongest term and whether that one is positive."""

    def __init__(self, fit: Maximum, scores: Scores) -> None:
        self.model, self.species, self.scores = fit.model, fit.surveys.species, scores

    def _rate(self, lever: Lever) -> str:
        if lever.stream < 0:
            return lever.parameters[0]
        return lever.family + (f" of {self.species[lever.stream]}" if self.model.n_species > 1 else "")

    def _remedy(self, lever: Lever, *terms: str) -> str:
        scope = "parameter:" if lever.stream < 0 else "species:" if self.model.n_species > 1 else ""
        if len(self.model.families[lever.family]) == 1:
            scope = ""
        return f"Try adding {' + '.join(scope + term for term in terms)} to the formula for {lever.family}."

    def _mixture(self, lever: Lever) -> str:
        if self.model.effect(lever.family, "site") in self.model.effects:
            return "Its site effect does not account for it."
        if lever.family in getattr(self.model, "on", ()):
            return "Two kinds of site do not account for it."
        on = [*getattr(self.model, "on", ()), lever.family]
        named = on if len(on) > 1 else lever.family
        return (
            "Or let it differ among sites, with (1|site) in its formula, "
            f"or between two hidden kinds of site, with oc.Mixture(model, on={named!r})."
        )

    def detection(self, term: Term, rising: bool) -> str:
        if not rising:
            return (
                "Sites with more detections than expected go on to have fewer. Animals may avoid the method "
                f"once found, or crews may search less. Give {term.lever.family} a covariate for that."
            )
        return (
            "Sites with more detections than expected go on to have more, so detection differs between sites "
            "or visits are not independent. Occupancy is probably underestimated. "
            f"Give {term.lever.family} a site covariate, such as one related to abundance. "
            f"{self._mixture(term.lever)}"
        )

    def memory(self, term: Term, rising: bool) -> str:
        return (
            f"A site's history before the last season still predicts {self._rate(term.lever)}, so long-run "
            "forecasts are unsafe. Sites probably differ in a way that the model lacks. "
            f"Give {term.lever.family} a site covariate. {self._mixture(term.lever)}"
        )

    def season(self, term: Term, rising: bool) -> str:
        return (
            f"Seasons differ more than the model allows. Most of all, {self._rate(term.lever)} {term.label} "
            f"looks {'higher' if rising else 'lower'} than fitted. {self._remedy(term.lever, 'season')}"
        )

    def visit(self, term: Term, rising: bool) -> str:
        return (
            "Detection changes from visit to visit, or sites change state within a season. "
            f"{self._remedy(term.lever, 'visit')} A date or a measure of effort may do as well."
        )

    def space(self, term: Term, rising: bool) -> str:
        return (
            f"The residuals of nearby sites predict {self._rate(term.lever)}, so sites are not independent and "
            "intervals are probably too narrow. Add a covariate for what neighbours share"
            + ("." if self.model.coordinates else ", or let colonists come from them, with oc.Neighbours.")
        )

    def covariates(self, terms: dict[str, list[Term]]) -> Row:
        """The strongest covariate's test, with a p-value that allows for its being the best of several."""
        tests = {name: test for name, own in terms.items() if (test := self.scores.test(own)).df}
        if not tests:
            return _row("covariates", Test(np.nan, 0), np.nan, str)
        adjusted = {name: _best_of(test.p_value, len(tests)) for name, test in tests.items()}
        best, *others = sorted(tests, key=lambda name: (adjusted[name], -tests[name].statistic))

        def advice() -> str:
            term, name = self.scores.strongest(terms[best])[0], as_term(best)
            curved = term.label == score_terms.CURVE
            remedy = self._remedy(term.lever, name, *[f"I({name}**2)"] * curved)
            also = [other for other in others if adjusted[other] < ALPHA]
            return (
                f"The model lacks {'a curved' if curved else 'an'} effect of {best!r}, most of all on "
                f"{self._rate(term.lever)}. {remedy}" + (f" Look at {listing(also, 4)} too." if also else "")
            )

        return _row("covariates", tests[best], adjusted[best], advice)


def _best_of(p_value: float, tests: int) -> float:
    """Šidák's correction."""
    return float(-np.expm1(tests * np.log1p(-p_value))) if p_value < 1 else 1.0
