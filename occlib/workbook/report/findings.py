"""Results as plain sentences that claim no more than the numbers do."""

import numpy as np
import pandas as pd

from occlib.inference.checks.assumptions import ALPHA
from occlib.inference.checks.bootstrap import GoodnessOfFit
from occlib.inference.checks.stopping_rules import stopping_rule
from occlib.models.fit import Fit

SERIOUS_C_HAT = 4  # above this, the usual advice is to mend the model and not just to widen it


def why_no_bootstrap(fit: Fit, runs: int | None) -> str | None:
    """The reason for which the bootstrap test of fit should not be run, if there is one."""
    if not runs or (fit.surveys.counts % 1).any():
        return "The bootstrap test was skipped: it needs gof_runs above 0, and whole numbers of sites."
    if fit._design.effects:
        return "The bootstrap test was not run: it cannot allow for random effects. The checks below do."
    if fit._design.neighbour_terms:
        return "The bootstrap test was not run: it redraws each site alone, and here sites depend on their neighbours."
    if rule := stopping_rule(fit):
        return (
            f"{rule}. The bootstrap test can then reject even a true model, so it was not run, and nothing "
            "here is widened by a ĉ. The estimates and the checks below allow for such a rule."
        )
    return None


def about_bootstrap(test: GoodnessOfFit) -> list[str]:
    outcome = (
        "The model fits poorly" if test.p_value < ALPHA else "This test finds no clear sign of a poor fit"
    )
    huge = test.statistic > 1e6
    statistic, c_hat = (
        format(test.statistic, ".1e" if huge else ".1f"),
        format(test.c_hat, ".3g" if huge else ".2f"),
    )
    sentences = [
        f"χ² = {statistic}, p = {test.p_value:.3f}, ĉ = {c_hat} "
        f"({test.runs} runs, {test.failed} failed). {outcome}."
    ]
    if not test.steady:
        sentences.append(
            "A few rare histories dominate χ², as happens with many visits. The p-value holds, "
            "but ĉ is too unsteady to widen anything by."
        )
    elif test.c_hat > SERIOUS_C_HAT:
        sentences.append("A ĉ this large points to a wrong model, which wider intervals do not mend.")
    return sentences


def about_checks(checks: pd.DataFrame) -> list[str]:
    """A verdict, and then each check's advice, failures first."""
    made, failed = checks["p_value"].count(), _failed(checks)
    if failed:
        verdict = f"The model fails {len(failed)} of the {made} checks that could be made."
        if made > 1 and checks["p_value"].min() > ALPHA / made:
            verdict += f" With {made} checks, failures this slight can be chance."
    elif made:
        verdict = "The model passes every check that could be made. A small study can miss a real fault."
    else:
        verdict = "These data cannot support any check."
    advice = checks.sort_values("p_value", kind="stable")["advice"]
    return [verdict, *(f"{str(name).capitalize()}: {text}" for name, text in advice.items())]


def readable_checks(checks: pd.DataFrame) -> pd.DataFrame:
    def text(row: pd.Series) -> list[str]:
        if not row["df"]:
            return ["–", "–", "–", "not possible"]
        p_value = "< 0.001" if row["p_value"] < 0.001 else f"{row['p_value']:.3f}"
        return [
            f"{row['statistic']:.1f}",
            str(row["df"]),
            p_value,
            "fails" if row["p_value"] < ALPHA else "passes",
        ]

    return pd.DataFrame(
        [text(row) for _, row in checks.iterrows()], checks.index, ["χ²", "df", "p", "result"]
    )


def readable_coefficients(summary: pd.DataFrame) -> pd.DataFrame:
    """Each row to the digits that its standard error needs: a slope for a metre can be tiny. Unsound rows are blank."""

    def text(row: pd.Series) -> pd.Series:
        if not row["se"] > 0:
            return row.map(lambda _: "–")
        digits = max(3, 1 - int(np.floor(np.log10(row["se"]))))
        return row.map(lambda value: f"{round(value, digits) + 0.0:.{digits}f}")

    return summary.apply(text, axis=1)


def _failed(checks: pd.DataFrame) -> list[str]:
    return list(checks.index[checks["p_value"] < ALPHA])


def estimates_detection(fit: Fit) -> bool:
    return not set(fit.model.families["p"]) <= set(fit._design.fixed)


def unvisited_ends(fit: Fit) -> list[str]:
    recorded = fit._design.recorded
    unvisited = np.isnan(fit.surveys.seen()).all(axis=2) & (fit._records.suitable.T != 0)
    share = np.average(unvisited[recorded], 0, fit.surveys.counts[recorded])
    return [
        f"In season {fit.surveys.seasons[end]}, {share[end]:.0%} of these sites were not visited, "
        "so their state comes from the model and their other seasons."
        for end in sorted({0, len(share) - 1})
        if share[end] > 0.25
    ]


def with_intervals(table: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    """Each named column as text, with its `_lower` and `_upper` columns in brackets."""

    def text(row: pd.Series, name: str) -> str:
        estimate, lower, upper = (f"{row[name + end]:.2f}" for end in ("", "_lower", "_upper"))
        return f"{estimate} ({lower} to {upper})" if np.isfinite(row[name]) else "–"

    return pd.DataFrame({f"{name} (95% interval)": table.apply(text, axis=1, name=name) for name in names})
