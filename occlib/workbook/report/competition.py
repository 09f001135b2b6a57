"""Does the first of two species harm the second? Each of B's probabilities is compared with and without A."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from occlib.arrays import Array
from occlib.workbook.report import standing, words
from occlib.workbook.report.fitted_models import RIVAL_RUNS, FittedModel, of_either_kind, span
from occlib.workbook.report.standing import Finding, Flaw, Subject

HARM = {"epsilon": 1, "gamma": -1, "psi": -1, "p": -1}  # the sign of a difference that is bad for B
CONFOUNDERS = ("company", "time", "habitat")  # the rivals that can make or unmake a harm
LARGE_CHANGE = 0.3  # in the share of sites that the first species holds
MEASURE = "measuring the habitat at each site"
SHARED_HABITAT = Flaw("Habitat that suits both species would give the same pattern.", MEASURE)
UNSHARED_HABITAT = Flaw("The two species may simply favour different sites.", MEASURE)


def _names(model: FittedModel, family: str) -> tuple[list[str], list[str]]:
    """B's parameters with A and without it. With `timing="both"`, A is there in both seasons or in neither."""
    if family == "p":
        return ["rA", "rBA", "rBa"], ["pB"]
    twice = any(name.startswith(f"{family}BAA") for name in model.fit.model.parameters)
    return ([f"{family}BAA"], [f"{family}Baa"]) if twice else ([f"{family}BA"], [f"{family}Ba"])


def _means(model: FittedModel, family: str, values: Mapping[str, Array]) -> tuple[float, float]:
    with_a, without = ([of_either_kind(values, name) for name in names] for names in _names(model, family))
    if family == "p":  # B's detection beside A depends on whether A was detected on that visit
        with_a = [with_a[0] * with_a[1] + (1 - with_a[0]) * with_a[2]]
    return float(np.nanmean(with_a[0])), float(np.nanmean(without[0]))


def _compared(model: FittedModel, families: Sequence[str]) -> dict[str, pd.Series]:
    values_at = model.fit._values_at(None)
    draws = [values_at(theta) for theta in [model.fit.theta, *model.thetas[: 2 * RIVAL_RUNS]]]
    compared = {}
    for family in families:
        means = np.array([_means(model, family, values) for values in draws])
        difference = means[:, 0] - means[:, 1]
        lower, upper = np.quantile(difference[1:], [0.025, 0.975])
        limits = {"lower": min(lower, difference[0]), "upper": max(upper, difference[0])}
        compared[family] = pd.Series(
            {"estimate": difference[0], **limits, "with": means[0, 0], "without": means[0, 1]}
        )
    return compared


def findings(models: Sequence[FittedModel], a: Subject, b: Subject) -> Iterator[Finding]:
    design = models[0].fit._design
    families = [family for family in HARM if family in design.predictors and family not in design.ignored]
    compared = {one: _compared(one, families) for one in models}
    for family in families:
        rows = {one: own[family] for one, own in compared.items()}
        if all(row["lower"] == row["upper"] == 0 for row in rows.values()):
            continue  # the user's own tie says that A makes no difference
        finding = _finding(models, family, rows, a, b)
        yield finding._replace(notable=family == families[0] or bool(standing.direction(span(rows))))


def _finding(
    models: Sequence[FittedModel], family: str, rows: standing.Rows, a: Subject, b: Subject
) -> Finding:
    leading, whole, rate = models[0], span(rows), f"{words.FAMILIES[family]} probability of {b.name}"
    flaws = [*standing.scarcity(leading.fit.surveys, a), *standing.flaws_of(models, b, "detection")]
    flaws = [flaw for flaw in flaws if flaw is not standing.EMPTY_SEASON]  # an invader is absent at first
    if {name.partition("_")[0] for name in leading.on_boundary}.intersection(
        sum(_names(leading, family), [])
    ):
        flaws.append(standing.BOUNDARY)
    way, (with_a, without) = (
        standing.direction(whole),
        pd.DataFrame(rows.values())[["with", "without"]].median(),
    )
    limits = f"{100 * whole['lower']:+.0f} to {100 * whole['upper']:+.0f} points"
    contrast = f"{with_a:.0%} where {a.name} is present, and {without:.0%} where it is not"
    clear = [one for one, row in rows.items() if standing.direction(row)]
    if any(flaw.fatal for flaw in flaws):
        sentence = f"These surveys cannot tell whether {a.name} affects the {rate}."
    elif way:
        sentence = f"The {rate} is {contrast} (95% interval for the difference: {limits})."
        if way == HARM[family] and family != "p":
            sentence = f"{words.opening(b.name)} fares worse beside {a.name}. {sentence}"
        flaws += _other_explanations(models, family, a, harmful=way == HARM[family])
    elif harmed := [one for one in clear if standing.direction(rows[one]) == HARM[family] and family != "p"]:
        row = rows[harmed[0]]
        sentence = (
            f"{words.opening(b.name)} may fare worse beside {a.name}. In one model its {words.FAMILIES[family]} "
            f"probability is {row['with']:.0%} there, and {row['without']:.0%} elsewhere, but others disagree."
        )
        differing = [one for one in models if one.alternative and one.alternative.kind in CONFOUNDERS]
        flaws = [*standing.disagreement(differing), *_other_explanations(models, family, a, True), *flaws]
        flaws.append(standing.TOO_WIDE)
    elif standing.is_small(whole):
        sentence = f"The {rate} is much the same with and without {a.name} (95% interval for the difference: {limits})."
    else:
        sentence = (
            f"These surveys cannot tell whether {a.name} affects the {rate}, which is about {contrast}."
        )
        flaws.append(standing.TOO_WIDE)
        if clear:
            flaws += standing.disagreement([one for one in models if one not in clear and one.alternative])
    return standing.judged(("competition", family, b.label), whole, sentence, flaws)


def _other_explanations(models: Sequence[FittedModel], family: str, a: Subject, harmful: bool) -> list[Flaw]:
    """Time and hidden kinds of habitat have had rivals of their own. This is what those cannot rule out."""
    if family == "p":
        return []
    if not harmful:
        return [SHARED_HABITAT]
    flaws = []
    spread = np.ptp(models[0].trajectories(a.of).trend()["estimate"].dropna()) > LARGE_CHANGE
    if family != "psi" and spread and not any("trend" in one.fit.model.formulas[family] for one in models):
        reason = f"{words.opening(a.name)} also changed greatly with time, so time could explain this."
        flaws.append(Flaw(reason, words.STANDARD["time"].remedy))
    # One season cannot show who moved whom, and nor can a model that misses lasting differences among sites.
    if family == "psi" or all(one.fails("memory") for one in sorted(models, key=lambda one: -one.gain)):
        flaws.append(UNSHARED_HABITAT)
    return flaws
