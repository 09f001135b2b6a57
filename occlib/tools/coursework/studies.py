"""Draw a synthetic study for each source, and work out its right answers and its likely wrong ones.

A study is drawn again until a right analysis of it gives one clear answer.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit

from occlib import rules
from occlib.fitting.search import one_thread
from occlib.models.dynamic import Dynamic
from occlib.models.estimation import estimate
from occlib.models.habitat import Habitat
from occlib.models.two_species import TwoSpecies
from occlib.surveys.long import to_long

CLEAR = 10  # in AICc, between the best model and the next
POND_RULES = {
    "canopy": ("open", "partial", "closed"),
    "isolation": ("near", "middling", "far"),
    "drying": ("never", "some years", "every year"),
    "fish": ("none", "few", "many"),
}
FIELD_COVARIATES = ("area", "hedge", "wetness", "traffic")
ONE_P = "pA = pB = rA = rBA = rBa"
SPRING_TIES = {
    "extinction": ["gammaBA = gammaBa"],
    "colonisation": ["epsilonBA = epsilonBa"],
    "neither": ["gammaBA = gammaBa", "epsilonBA = epsilonBa"],
}


class Study(NamedTuple):
    table: pd.DataFrame
    questions: dict[str, dict[str, Any]]  # each has `right`, `hint` and `slips`, and a number has `within`
    guide: str  # what the written answer should say of it


def _number(right: float, within: float, hint: str, slips: dict[str, float]) -> dict[str, Any]:
    return {
        "right": float(right),
        "within": within,
        "hint": hint,
        "slips": {k: float(v) for k, v in slips.items()},
    }


def _word(right: str, hint: str, slips: dict[str, Any]) -> dict[str, Any]:
    return {"right": right, "hint": hint, "slips": slips}


def _pick(rng: np.random.Generator, options: Any) -> str:
    return str(rng.choice(list(options)))


def ponds(rng: np.random.Generator) -> Study | None:
    count, cause = int(rng.integers(90, 131)), _pick(rng, POND_RULES)
    classes = {name: rng.integers(3, size=count) for name in POND_RULES}
    harm = rng.uniform(1.3, 2.2) * (classes[cause] - 1) + rng.uniform(-0.8, 0.2)
    before = rng.random(count) < rng.uniform(0.45, 0.7)
    after = rng.random(count) < np.where(before, expit(-harm), expit(-harm - 1))
    mistakes = pd.Series({name: rules.expected_mistakes(before, after, own) for name, own in classes.items()})
    if mistakes.idxmin() != cause or mistakes.nsmallest(2).diff().iloc[-1] < 4:
        return None
    null = rules.expected_mistakes(before, after, random_classes=3)
    left_out = rules.leave_one_out_mistakes(before, after, classes[cause])
    lost = np.sum(before & ~after)
    questions = {
        "a1": _number(
            lost / before.sum(),
            0.006,
            "Count the ponds that lost the frog, among those that had it in the first survey.",
            {
                "Only occupied ponds can go extinct: divide by their number, and not by all ponds.": lost
                / count,
                "That is the share that persisted.": 1 - lost / before.sum(),
                "That is the invasion rate, which starts from empty ponds.": after[~before].mean(),
            },
        ),
        "a2": _word(
            cause, "Compare all four rules.", {"The best rule has the fewest mistakes.": mistakes.idxmax()}
        ),
        "a3": _number(
            mistakes[cause],
            0.06,
            "Take the exact mean mistakes of the best rule, and not a simulated mean.",
            {"That is the null model's score.": null, "Those are the left-out mistakes.": left_out},
        ),
        "a4": _number(
            left_out,
            0.06,
            "Take the best rule's mistakes when each pond is left out of its own rate.",
            {
                "Each pond still counts in its own rate there.": mistakes[cause],
                "That is for no classes at all.": rules.leave_one_out_mistakes(before, after),
            },
        ),
    }
    labels = {name: np.array(POND_RULES[name])[own] for name, own in classes.items()}
    surveys = [
        pd.DataFrame({"site": np.arange(count) + 1, "survey": year, "frog": there.astype(int)} | labels)
        for year, there in ((2005, before), (2025, after))
    ]
    guide = (
        f"Ponds: {cause} makes {mistakes[cause]:.1f} mistakes, and chance {null:.1f}. That is only a link."
    )
    return Study(pd.concat(surveys), questions, guide)


def fields(rng: np.random.Generator) -> Study | None:
    count, cause, fault = 300, _pick(rng, FIELD_COVARIATES), _pick(rng, ("detection", "visit", "season"))
    measured = {name: rng.normal(size=count).round(2) for name in FIELD_COVARIATES}
    uneven = {
        "detection": 1.4 * rng.normal(size=(count, 1, 1)),
        "visit": rng.permutation([-0.9, 0, 0.9]).reshape(1, 1, 3),
        "season": rng.permutation([-0.8, 0, 0.2, 0.8]).reshape(1, 4, 1),
    }
    slope = rng.choice([-1, 1]) * rng.uniform(0.9, 1.8)
    values = {"xi": rng.uniform(0.6, 0.9), "eta10": rng.uniform(0.1, 0.25), "eta01": 0.5, "psi": 0.7}
    values |= {"gamma11": 0.4, "gamma01": 0.4, "epsilon11": expit(-0.9 + slope * measured[cause])}
    surveys = Habitat().simulate(values | {"p": expit(0.5 + uneven[fault])}, count, 4, 3, rng, measured)
    fits = {name: estimate(Habitat(epsilon=f"~{name}"), surveys, starts=1) for name in measured}
    aicc = pd.Series({name: fit.aicc for name, fit in fits.items()}).sort_values()
    best = fits[cause]
    checks = best.checks()["p_value"].sort_values()
    clear_fault = checks.index[0] == fault and checks.iloc[0] < min(1e-4, checks.iloc[1] / 100)
    if aicc.index[0] != cause or aicc.iloc[1] - aicc.iloc[0] < CLEAR or not clear_fault or best.warnings:
        return None
    row, intercept = best.summary().loc[f"epsilon: {cause}"], best.summary().loc["epsilon11", "estimate"]
    no_habitat = estimate(Dynamic(epsilon=f"~{cause}"), surveys.replace(suitable=None), starts=1)
    unsuitable = 1 - np.asarray(surveys.suitable)
    questions = {
        "b1": _number(
            unsuitable[:, 0].mean(),
            0.006,
            "Count the fields with suitable = 0 in season 1.",
            {
                "That is the share that was suitable.": 1 - unsuitable[:, 0].mean(),
                "That is over all four seasons.": unsuitable.mean(),
            },
        ),
        "b2": _word(cause, "Fit one model for each covariate.", {"A lower AICc is better.": aicc.index[-1]}),
        "b3": _number(
            row["estimate"],
            0.02,
            "Take the covariate's row of fit.summary(), from the best model.",
            {
                "The sign is reversed: this is the slope of extinction, not of persistence.": -row[
                    "estimate"
                ],
                "That is the intercept.": intercept,
                "That is the odds ratio. Give the slope on the logit scale.": np.exp(row["estimate"]),
                "That is from oc.Dynamic, which mixes ploughing up with extinction. Use oc.Habitat.": (
                    no_habitat.summary().loc[f"epsilon: {cause}", "estimate"]
                ),
            },
        ),
        "b4": _word(
            fault,
            "Run fit.checks() on the best model.",
            {"That check passed best. A small p-value is a failure.": checks.dropna().index[-1]},
        ),
    }
    guide = (
        f"Fields: extinction {'rises' if row['estimate'] > 0 else 'falls'} with {cause}, "
        f"by {row['estimate']:.2f} logits ({row['lower']:.2f} to {row['upper']:.2f}). "
        f"The '{fault}' check fails, so that interval may be wrong."
    )
    return Study(to_long(surveys), questions, guide)


def springs(rng: np.random.Generator) -> Study | None:
    effect = _pick(rng, ("extinction", "colonisation"))
    values = dict.fromkeys(("psiA", "psiBA", "psiBa"), 0.5) | {"pA": rng.uniform(0.6, 0.8)}
    values |= dict.fromkeys(("gammaAB", "gammaAb", "epsilonAB", "epsilonAb"), rng.uniform(0.1, 0.2))
    values |= dict.fromkeys(("gammaBA", "gammaBa"), rng.uniform(0.3, 0.45))
    values |= dict.fromkeys(("epsilonBA", "epsilonBa"), rng.uniform(0.08, 0.3))
    if effect == "extinction":
        values["epsilonBA"] += rng.uniform(0.2, 0.35)
    else:
        values["gammaBA"] /= rng.uniform(3, 6)
    surveys = TwoSpecies(equal=[ONE_P]).simulate(values, 150, 6, 3, rng)
    fits = {
        name: estimate(TwoSpecies(equal=[ONE_P, *ties]), surveys, starts=1)
        for name, ties in SPRING_TIES.items()
    }
    aicc = pd.Series({name: fit.aicc for name, fit in fits.items()}).sort_values()
    free = estimate(TwoSpecies(equal=[ONE_P]), surveys, starts=1)
    if aicc.index[0] != effect or aicc.iloc[1] - aicc.iloc[0] < CLEAR or free.warnings:
        return None
    v = {name: float(value) for name, value in free.estimates()["estimate"].items()}
    swapped = estimate(TwoSpecies(equal=[ONE_P]), surveys.replace(y=surveys.y[..., ::-1]), starts=1)
    questions = {
        "c1": _word(effect, "Rank the three models by AICc.", {"A lower AICc is better.": aicc.index[-1]}),
        "c2": _number(
            v["epsilonBA"],
            0.006,
            "Take epsilonBA from the model in which both rates are free.",
            {
                "That is without the minnow: a capital letter means present.": v["epsilonBa"],
                "That is the minnow's extinction. The first letter is the fish in question.": v["epsilonAB"],
                "The species are the wrong way round. Name the minnow first.": swapped.estimates()[
                    "estimate"
                ]["epsilonBA"],
            },
        ),
        "c3": _number(
            (1 - v["epsilonBA"]) ** 3,
            0.011,
            "The goby must survive three steps in a row.",
            {
                "That is the chance of being lost.": 1 - (1 - v["epsilonBA"]) ** 3,
                "Chances in a row multiply. They do not add.": 1 - 3 * v["epsilonBA"],
            },
        ),
    }
    guide = (
        f"Springs: the minnow acts on the goby's {effect}. With it and without, extinction is {v['epsilonBA']:.2f} and "
        f"{v['epsilonBa']:.2f}, and colonisation {v['gammaBA']:.2f} and {v['gammaBa']:.2f}."
    )
    table = to_long(surveys).rename(columns={"detected_A": "minnow", "detected_B": "goby"})
    return Study(table[["site", "season", "visit", "goby", "minnow"]], questions, guide)


DRAWS: dict[str, Callable[[np.random.Generator], Study | None]] = {
    "ponds": ponds,
    "fields": fields,
    "springs": springs,
}


def draw(seed: int) -> dict[str, Study]:
    studies = {}
    with one_thread():
        for (name, attempt), rng in zip(
            DRAWS.items(), np.random.default_rng(seed).spawn(len(DRAWS)), strict=True
        ):
            while not (study := attempt(rng)):
                pass
            studies[name] = study
    return studies
