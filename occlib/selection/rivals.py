"""Rivals to a chosen model, each with one assumption changed. A finding should survive all that the data support."""

from collections.abc import Iterator, Mapping
from itertools import chain
from typing import NamedTuple

from occlib.engine.effects import split_outside
from occlib.engine.neighbours import Neighbours
from occlib.fitting.predictors import OCCASIONS
from occlib.inference.checks.assumptions import Check
from occlib.models.dynamic import Dynamic
from occlib.models.false_positives import FalsePositives
from occlib.models.fit import Fit
from occlib.models.mixture import Mixture
from occlib.models.model import Model
from occlib.models.two_species import TwoSpecies
from occlib.selection.terms import by_season_alone, usable
from occlib.surveys.coordinates import coordinate_names

MARGIN = 2  # in AICc: by so much a rival must beat the chosen model to be kept
FAR_BEHIND = 20  # in AICc: a model so far behind another has no support left
# These rivals are kept unless they are far behind. AICc is bound to prefer the simpler account, true or not:
# a season with no detections fits p = 0 exactly as well as it fits no animals, and with fewer parameters.
BENEFIT_OF_THE_DOUBT = ("rates", "rates and uneven", "time")
MAX_FIXED_SEASONS = 12


class Alternative(NamedTuple):
    kind: str  # such as "best", "rates", "uneven", "false" or "time", or else the check that raised it
    model: Model
    addition: tuple[str, str] | None = None  # a family, and the term that it gains


class Tried(NamedTuple):
    alternative: Alternative
    gain: float | None  # in AICc, over the chosen model; None if it could not be fitted

    @property
    def kept(self) -> bool:
        kind = self.alternative.kind
        least = -FAR_BEHIND if kind in BENEFIT_OF_THE_DOUBT else 0 if kind == "best" else MARGIN
        return self.gain is not None and self.gain >= least


def alternatives(fit: Fit, checks: Mapping[str, Check]) -> list[Alternative]:
    """The standard ones, and what each failed check points to."""
    assert isinstance(model := fit.model, Model)
    found = list(_standard(model, fit.surveys.n_seasons)) if fit._records.made.sum(axis=0).max() > 1 else []
    found += [*_rates_by_season(fit, model), *_confounders(fit, model)]
    if "detection" in checks and checks["detection"].advice.addition:
        found += _whatever_the_company(model)
    for name, check in checks.items():
        if check.advice.addition and check.advice.addition not in [one.addition for one in found]:
            (family, text), own = check.advice.addition, model
            if text.split(":")[-1] in set(OCCASIONS) - set(usable(fit.surveys)[0]):
                if not text.endswith("season") or model._effect(family, "season") in model._effects:
                    continue  # too many levels
                text = "(1|season)"
            if name == "space" and (located := coordinate_names(fit.surveys)):
                own = model.with_neighbours(near := Neighbours(*located))
                text = " + ".join(near._terms(model.species))
            if not _is_the_same(rival := own._with_term(family, text), model):
                found.append(Alternative(name, rival, check.advice.addition))
    return found


def _standard(model: Model, seasons: int) -> Iterator[Alternative]:
    """Each needs repeat visits, and detection to be estimated."""
    constraints = model._constraints
    if set(model.families["p"]) <= set(constraints.fixed):
        return
    if model._effect("p", "site") not in model._effects:
        yield Alternative("uneven", model._with_term("p", "(1|site)"), ("p", "(1|site)"))
    if not isinstance(model, Mixture):
        yield Alternative("kinds", Mixture(model, on="p"))
    if type(model) is Dynamic:
        ties = [" = ".join(tie) for tie in constraints.ties]
        false = FalsePositives(equal=ties, fixed=constraints.fixed).with_formulas(model.formulas)
        yield Alternative("false", false := false.with_neighbours(model.neighbours))
        if 1 < seasons <= MAX_FIXED_SEASONS:  # mistakes that grow more common can pass for a spread
            yield Alternative("false by season", false._with_term("f", "season"))


def _whatever_the_company(model: Model) -> Iterator[Alternative]:
    """Where detection is uneven, an unseen neighbour can be invoked to explain it. This rival cannot do that."""
    constraints = model._constraints
    constrained = {*constraints.fixed, *chain(*constraints.ties)}
    if isinstance(model, TwoSpecies) and not constrained & set(model.families["p"]):
        ties = [" = ".join(tie) for tie in constraints.ties] + ["pA = rA", "pB = rBA = rBa"]
        settings = model.settings()
        settings["equal"] = ties
        rival = type(model)(**settings)
        yield Alternative("company", rival.with_neighbours(model.neighbours))


def without_time(fit: Fit, family: str) -> str:
    """A family's formula, less every term by which it differs between seasons in the same way at all sites."""
    predictors = fit._design.predictors[family]
    seasonal = [
        variable
        for variable, name in predictors.names.items()
        if (
            by_season_alone(fit.surveys.variables[name]) if name in fit.surveys.variables else name != "visit"
        )
    ]
    return predictors.formula.without(*seasonal, grouping="season")


def _changing(fit: Fit) -> list[str]:
    """The species' own rates of change. Of tied families, the first stands for all."""
    model, of_habitat = fit.model, fit.model._habitat_parameters()
    return [
        family
        for family in fit._design.stages.get("transition", [])
        if family not in fit._design.ignored
        and family == model._tied_families(family)[0]
        and not of_habitat.intersection(model.families[family])
    ]


def _rates_by_season(fit: Fit, model: Model) -> Iterator[Alternative]:
    """Whatever differs between the seasons is put down to the species, and none of it to detection."""
    changing, seasons = _changing(fit), fit.surveys.n_seasons
    timeless = {
        tied: without_time(fit, family) for family in changing for tied in model._tied_families(family)
    }
    timeless |= {family: without_time(fit, family) for family in fit._design.stages["detection"]}
    rival = model.with_formulas(
        {family: text for family, text in timeless.items() if family not in fit._design.ignored}
    )
    # A rate of its own for each season can follow a die-off exactly, but a long or small study cannot afford them.
    affordable = (
        seasons <= MAX_FIXED_SEASONS and 2 * (fit.k + len(changing) * seasons * model.n_species) < fit.n
    )
    own = "species:season" if model.n_species > 1 else "season"
    for family in changing if seasons > 2 else []:
        rival = rival._with_term(family, own if affordable else "(1|season)")
    if changing and not _is_the_same(rival, model):
        yield Alternative("rates", rival)


def _is_the_same(rival: Model, model: Model) -> bool:
    def terms(text: str) -> set[str]:
        return set(split_outside(text.replace(" ", "").lstrip("~"), "+")) - {"1"}

    return all(terms(text) == terms(model.formulas[family]) for family, text in rival.formulas.items())


def _confounders(fit: Fit, model: Model) -> Iterator[Alternative]:
    """One species can seem to harm another if both merely change with time, or if they favour different sites."""
    if model.n_species != 2 or not (changing := _changing(fit)):
        return
    if fit.surveys.n_seasons > 3 and "trend" not in fit.surveys.variables:
        drifting = model
        for family in changing:
            if not {"trend", "season"} & set(fit._design.predictors[family].names.values()):
                drifting = drifting._with_term(family, "species:trend")
        if drifting is not model:
            yield Alternative("time", drifting)
    if fit.surveys.n_seasons > 2 and not isinstance(model, Mixture):
        yield Alternative("habitat", Mixture(model, on=changing))
