"""All of a report's findings in words, and the cautions that go with them."""

import pandas as pd

from occlib.errors import ConvergenceWarning
from occlib.fitting.predictors import OCCASIONS
from occlib.inference.checks.assumptions import ALPHA
from occlib.selection.tested import NO_PROOF
from occlib.workbook.report import advice, findings
from occlib.workbook.report.analysis import Analysis

NOTICEABLE_C_HAT = 1.2  # a smaller one is only in the methods


def with_reasons(study: Analysis, standing: str) -> list[str]:
    """Many findings share a reason, so each is given in full only once."""
    said: set[str] = set()
    texts = {}
    for one in study.findings:
        if one.standing == standing and one.sentence not in texts:
            texts[one.sentence] = " ".join(
                [one.sentence, *(reason for reason in one.reasons if reason not in said)]
            )
            said.update(one.reasons)
    return list(texts.values())


def remedies(study: Analysis) -> list[str]:
    found = dict.fromkeys(remedy for one in study.findings for remedy in one.remedies)
    return [f"What would help to settle the fragile findings: {'; '.join(found)}."] if found else []


def about_covariates(study: Analysis) -> list[str]:
    if study.community or not study.selection or not study.tests:
        return []
    effects = [one for one in study.findings if one.topic == "effect" and one.standing != "lead"]
    if all(one.family in study.best._design.stages["detection"] for one in effects):
        return [f"No covariate or trend passed the test for a link with where the species is. {NO_PROOF}"]
    return [NO_PROOF]


def _signs_of_overfitting(study: Analysis) -> list[str]:
    curves, scores = study.tables["effects"], study.tables.get("held_out")
    curves = curves[~curves["covariate"].isin(OCCASIONS)]
    if curves.empty:
        return []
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
    surveys, found = study.surveys, []
    if study.synthetic:
        found.append("These data are synthetic, and say nothing about any real species.")
    if study.community:
        found.append(
            "A community's model is not checked. If detection differs much among sites, richness is underestimated. "
            "For the full report on one species, name it in species."
        )
        return found + surveys.notes[len(study.as_read.notes) :]
    best = study.best
    if surveys.n_visits == 1 and findings.estimates_detection(best):
        how = advice.how_to(study.reader, *advice.SWITCHES["census"])
        found.append(
            f"With one visit a season, detection rests on the model's form. If this was a full census, {how}."
        )
    if study.kind == "multi_state" and not study.given["model"]:
        how = advice.how_to(study.reader, *advice.SWITCHES["false"])
        found.append(f"A 2 was taken as a sign of breeding. If it is a certain detection, {how}.")
    found += findings.unvisited_ends(best)
    if best.c_hat > NOTICEABLE_C_HAT:
        found.append(
            "The records scatter more than the chosen model allows, "
            f"so its standard errors are multiplied by {best.c_hat**0.5:.2f}."
        )
    elif (
        best.c_hat == 1
        and study.test
        and study.test.p_value < ALPHA
        and not any(one.gain > 0 for one in study.supported)
    ):
        found.append("The records scatter more than the model allows, and no interval is widened for it.")
    if best._design.neighbour_terms:
        found.append(
            "The neighbours' part is an approximation. Good habitat that lies in clusters can pass for it, "
            "and sites that are not in the file are left out of it."
        )
    found += _signs_of_overfitting(study)
    if any(isinstance(warning, ConvergenceWarning) for warning in best.warnings):
        found.append("The chosen model may not have reached its best fit. Its warning is under the ranking.")
    found += surveys.notes[len(study.as_read.notes) :]
    of_detection = best._design.stages["detection"]
    if any(
        one.topic == "effect" and one.standing != "lead" and one.family not in of_detection
        for one in study.findings
    ):
        found.append("A link with a covariate does not show a cause.")
    return found
