"""The findings that open a report, and the cautions that go with them."""

import pandas as pd

from occlib.inference.checks.assumptions import ALPHA
from occlib.selection.stepwise import CAUTION
from occlib.workbook.report import findings
from occlib.workbook.report.analysis import Analysis

CLEAR_BEND = 0.05  # in probability: a curve that turns back by less is described as a slope
SLIGHT = 0.02  # and one that moves by less is described as flat
FAMILIES = {
    "psi": "first-season occupancy",
    "gamma": "colonisation",
    "epsilon": "extinction",
    "xi": "first-season suitability",
    "eta": "change of habitat",
    "p": "detection",
    "rho": "first-season breeding where present",
    "phi": "presence next season",
    "R": "breeding next season where present",
    "delta": "the chance of seeing that breeders breed",
    "f": "false detection",
    "b": "the chance that a detection is certain",
    "share": "the chance of being of kind 2",
}
VISITS = {
    "p": "A visit to an occupied site found the species",
    "p1": "A visit to a site with no breeding found the species there",
    "p2": "A visit to a breeding site found the species",
    "delta": "A detection at a breeding site showed the breeding",
    "f": "A visit to an empty site gave a false detection",
}


def subject_of(label: str) -> str:
    return {"occupied": "the species", "breeding": "breeders"}.get(label, label)


def main_findings(study: Analysis) -> list[str]:
    sentences = [
        findings.about_trend(study.tables["trend"].loc[label], subject_of(label)) for label in study.subjects
    ]
    curves = study.tables["effects"].reset_index()
    for (family, covariate), rows in curves[curves["family"] != "p"].groupby(
        ["family", "covariate"], sort=False
    ):
        sentences.append(about_effect(family, covariate, rows))
    if len(drivers := curves.loc[curves["family"] == "p", "covariate"].unique()):
        sentences.append(f"The model lets detection vary with {', '.join(drivers)}.")
    typical = f", for {study.best.design.effects.typical}" * bool(study.best.design.effects)
    for name, rate in study.tables["estimates"].dropna(subset="estimate").iterrows():
        if name in VISITS and name not in study.best.design.fixed:
            sentences.append(
                f"{VISITS[name]} {rate['estimate']:.0%} of the time{typical} "
                f"(95% interval {rate['lower']:.0%} to {rate['upper']:.0%})."
            )
    if "reach" in study.tables:
        reach, lower, upper = (
            format(v, ".3g") if v < float("inf") else "any distance" for v in study.tables["reach"].iloc[0]
        )
        sentences.append(f"The neighbours' reach is estimated at {reach} (95% interval {lower} to {upper}).")
    of_detection = study.best.design.stages["detection"]
    if study.selection and len(study.selection) > 1 and curves["family"].isin(of_detection).all():
        sentences.append(
            "No term that was tried clearly affects where the species is. A weak effect could be missed."
        )
    return sentences


def about_effect(family: str, covariate: str, rows: pd.DataFrame) -> str:
    """Where a family has several parameters, the one that changes most."""
    estimates = rows.groupby("parameter", sort=False)["estimate"]
    parameter = (estimates.max() - estimates.min()).idxmax()
    line = rows[rows["parameter"] == parameter].reset_index(drop=True)
    low, high = line.loc[line["estimate"].idxmin()], line.loc[line["estimate"].idxmax()]

    def at(row: pd.Series) -> str:
        value = row["value"]
        place = "in season" if covariate == "season" else "for" if isinstance(value, str) else "at"
        return f"{row['estimate']:.2f} {place} {value if isinstance(value, str) else format(value, '.4g')}"

    name = FAMILIES.get(family, family).capitalize() + (f" ({parameter})" if parameter != family else "")
    ends = line["estimate"].iloc[[0, -1]]
    if high["estimate"] - low["estimate"] < SLIGHT and high["estimate"] < 2 * low["estimate"]:
        shape = f"hardly changes with {covariate}, and stays near {line['estimate'].median():.2f}"
    elif isinstance(low["value"], str):
        shape = f"differs by {covariate}, from {at(low)} to {at(high)}"
    elif covariate == "trend":
        shape = f"goes from {ends.iloc[0]:.2f} to {ends.iloc[-1]:.2f} over the seasons"
    elif high["estimate"] > ends.max() + CLEAR_BEND:
        shape = f"peaks partway along {covariate}: {at(high)}, against {at(low)}"
    elif low["estimate"] < ends.min() - CLEAR_BEND:
        shape = f"dips partway along {covariate}: {at(low)}, against {at(high)}"
    else:
        way = "rises" if ends.iloc[-1] > ends.iloc[0] else "falls"
        shape = f"{way} with {covariate}, from {at(line.iloc[0])} to {at(line.iloc[-1])}"
    if pd.isna(low["upper"]) or pd.isna(high["lower"]):
        return f"{name} {shape}. An estimate there has no interval, so its size is unknown."
    return f"{name} {shape}." + " Their intervals overlap, so the size of this is uncertain." * bool(
        low["upper"] >= high["lower"]
    )


def _signs_of_overfitting(study: Analysis) -> list[str]:
    curves, scores = study.tables["effects"], study.tables.get("held_out")
    signs = []
    by_effect = curves.groupby(["parameter", "covariate"])["estimate"]
    widths = pd.concat(
        [by_effect.max() - by_effect.min(), curves["upper"] - curves["lower"]], ignore_index=True
    )
    if curves["se"].isna().any() or (widths > 0.99).any():
        signs.append("some of its effects run to 0 or 1, or cannot be estimated")
    if scores is not None:
        simplest = study.tables["models"]["k"].idxmin()
        if simplest != study.chosen and scores.loc[simplest, "gap"] < scores.loc[study.chosen, "gap"]:
            signs.append("the simplest model predicts other sites better")
    if not signs:
        return []
    return [f"The chosen model may be too rich for these data: {', and '.join(signs)}. Try fewer terms."]


def cautions(study: Analysis) -> list[str]:
    best, surveys, found = study.best, study.surveys, []
    if study.synthetic:
        found.append("These data are synthetic, and say nothing about any real species.")
    if surveys.n_visits == 1 and not set(best.model.families["p"]) <= set(best.design.fixed):
        found.append(
            "With one visit a season, a miss can hardly be told from a brief absence, so detection rests on the "
            "model's form alone. If this was a full census, fix it at 1, as in the candidate 'p = 1'."
        )
    found += findings.trend_cautions(best, study.tables["checks"])
    if best.c_hat > 1:
        found.append(
            f"Every interval allows for ĉ, the scatter beyond the model, "
            f"which multiplies standard errors by {best.c_hat**0.5:.2f}."
        )
    elif study.test and study.test.p_value < ALPHA:
        found.append(
            "The bootstrap test finds more scatter than the model allows, and no interval is widened for it."
        )
    if best.design.coupling:
        found.append(
            "The neighbours' part is an approximation. Good habitat that lies in clusters can pass for it, "
            "and sites that are not in the file are left out of it."
        )
    found += _signs_of_overfitting(study)
    if study.kind == "multi_state" and not study.given["model"]:
        found.append(
            "A 2 was taken as a sign of breeding. If it is a certain detection, set model to false_positives."
        )
    if best.warnings:
        found.append("The chosen model raised a warning, which is under the ranking.")
    found += surveys.notes[len(study.as_read.notes) :]
    if (ranked := study.tables.get("models_qaicc")) is not None:
        simpler = ranked.loc[ranked["k"] < best.k, "delta"]
        if (simpler < ranked.loc[study.chosen, "delta"]).any():
            found.append(
                "Allowing for ĉ, a simpler model does better, so the weaker terms here are in doubt."
            )
    if study.selection and len(study.selection) > 1:
        found.append(CAUTION)
    if len(study.tables["effects"]):
        found.append("A link with a covariate does not show a cause.")
    return found
