"""Results as plain sentences that claim no more than the numbers do."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from occlib.inference.checks.assumptions import ALPHA
from occlib.inference.checks.bootstrap import GoodnessOfFit
from occlib.inference.checks.stopping_rules import stopping_rule
from occlib.models.fit import Fit
from occlib.workbook.report import words

CLEAR_BEND = 0.05  # in probability: a curve that turns back by less is described as a slope
SLIGHT = 0.02  # and one that moves by less is described as flat
SERIOUS_C_HAT = 4  # above this, the usual advice is to mend the model and not just to widen it


def why_no_bootstrap(fit: Fit, runs: int | None) -> str | None:
    """The reason for which the bootstrap test of fit should not be run, if there is one."""
    if not runs or (fit.surveys.counts % 1).any():
        return "The bootstrap test was skipped: it needs gof_runs above 0, and whole numbers of sites."
    if fit.design.effects:
        return "The bootstrap test was not run: it cannot allow for random effects. The checks below do."
    if fit.design.coupling:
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
    return not set(fit.model.families["p"]) <= set(fit.design.fixed)


def direction(row: pd.Series) -> int:
    """1 for a clear rise, -1 for a clear fall, and otherwise 0."""
    return int(row["lower"] > 1e-9) - int(row["upper"] < -1e-9)


def _points(share: float) -> str:
    size = abs(100 * share)
    return f"{size:.0f}" if size >= 0.95 or size < 0.05 else f"{size:.1f}"


def change(share: float) -> str:
    if (size := _points(share)) == "0":
        return "no change"
    return f"a {'rise' if share > 0 else 'fall'} of {size} point{'s' * (size != '1')}"


def period(trend: pd.DataFrame) -> str:
    seasons = trend.dropna(subset="estimate").index
    return f"from season {seasons[0]} to season {seasons[-1]}"


def about_trend(
    *trends: pd.DataFrame, subject: str = "the species", hedged: bool = False, lucky: bool = False
) -> str:
    """The change from the first season to the last, and the extremes between them, where the models agree."""
    tables = [trend.dropna(subset="estimate") for trend in trends]
    last = pd.DataFrame([table.iloc[-1] for table in tables])
    middle, lower, upper = last["change"].median(), last["change_lower"].min(), last["change_upper"].max()
    way = direction(pd.Series({"lower": lower, "upper": upper}))
    if upper - lower < 1e-9:
        verdict, doubt = change(middle), ""
    elif way:
        least, most = sorted((lower, upper), key=abs)
        verdict, doubt = change(middle), f" (95% interval {_points(least)} to {_points(most)})"
    else:
        verdict, doubt = "no clear change", f" (95% interval: from {change(lower)} to {change(upper)})"
    shows = "seems to show" if hedged else "shows"
    sentence = f"The share of these sites occupied by {subject} {shows} {verdict} {period(tables[0])}{doubt}."
    sentence += " A steady population could change that much by chance." * lucky
    low, high = tables[0]["estimate"].idxmin(), tables[0]["estimate"].idxmax()
    turns = {
        f"fell lower in season {low}": all(t["upper"][low] < t["lower"].iloc[[0, -1]].min() for t in tables),
        f"rose higher in season {high}": all(
            t["lower"][high] > t["upper"].iloc[[0, -1]].max() for t in tables
        ),
    }
    clear = [text for text, agreed in turns.items() if agreed]
    return sentence + (f" In between it {words.joined(clear)}." if clear else "")


def unvisited_ends(fit: Fit) -> list[str]:
    recorded = fit.design.recorded
    unvisited = np.isnan(fit.surveys.seen()).all(axis=2) & (fit.records.suitable.T != 0)
    share = np.average(unvisited[recorded], 0, fit.surveys.counts[recorded])
    return [
        f"In season {fit.surveys.seasons[end]}, {share[end]:.0%} of these sites were not visited, "
        "so their state comes from the model and their other seasons."
        for end in sorted({0, len(share) - 1})
        if share[end] > 0.25
    ]


def _number(value: float) -> str:
    return f"{value:.0f}" if 1000 <= abs(value) < 1e9 else f"{value:.4g}"


def about_effect(family: str, covariate: str, rows: pd.DataFrame, species: Sequence[str] = "AB") -> str:
    """Where a family has several parameters, the one that changes most."""
    estimates = rows.groupby("parameter", sort=False)["estimate"]
    parameter = (estimates.max() - estimates.min()).idxmax()
    line = rows[rows["parameter"] == parameter].reset_index(drop=True)
    low, high = line.loc[line["estimate"].idxmin()], line.loc[line["estimate"].idxmax()]

    def at(row: pd.Series) -> str:
        value = row["value"]
        place = "in season" if covariate == "season" else "for" if isinstance(value, str) else "at"
        return f"{row['estimate']:.2f} {place} {value if isinstance(value, str) else _number(value)}"

    name = words.opening(words.rate(family, parameter, species))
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


def with_intervals(table: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    """Each named column as text, with its `_lower` and `_upper` columns in brackets."""

    def text(row: pd.Series, name: str) -> str:
        estimate, lower, upper = (f"{row[name + end]:.2f}" for end in ("", "_lower", "_upper"))
        return f"{estimate} ({lower} to {upper})" if np.isfinite(row[name]) else "–"

    return pd.DataFrame({f"{name} (95% interval)": table.apply(text, axis=1, name=name) for name in names})
