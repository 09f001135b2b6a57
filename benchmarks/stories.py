"""Whole ecological stories, told by synthetic studies: is a firm finding ever false, and is the event named?

The true states are simulated here, apart from the library. A firm finding counts as false if it claims the wrong
direction, or an effect that is not there, or if the truth lies more than 5 points outside its interval.
"""

import re
import tempfile
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

import occlib as oc
from benchmarks.common import report
from occlib.repeat import replicate
from occlib.workbook.report.analysis import Analysis
from occlib.workbook.report.first_page import first_page

STUDIES, SITES, SEASONS, VISITS, AHEAD = 40, 100, 6, 3, 3
MARGIN = 0.05
NORTH = np.arange(SITES) < SITES // 2
Rate = Callable[[int], float | np.ndarray]  # of the season that an interval starts in, counted from 0


class Study(NamedTuple):
    surveys: oc.Surveys
    states: np.ndarray  # (species, site, season), with the seasons ahead
    harm: float = (
        0.0  # what the first species adds to the extinction of the second, in the season that it is there
    )


def chain(rng: np.random.Generator, psi: float | np.ndarray, gamma: Rate, epsilon: Rate) -> np.ndarray:
    states = [rng.random(SITES) < psi]
    for t in range(SEASONS + AHEAD - 1):
        states.append(rng.random(SITES) < np.where(states[-1], 1 - epsilon(t), gamma(t)))
    return np.transpose(states)


def records(rng: np.random.Generator, states: np.ndarray, p: float | np.ndarray = 0.5) -> np.ndarray:
    return states[:, :SEASONS, None] & (rng.random((SITES, SEASONS, VISITS)) < p)


def one_species(
    psi: float, gamma: Rate, epsilon: Rate, rng: np.random.Generator, p: float | np.ndarray = 0.5
) -> Study:
    states = chain(rng, psi, gamma, epsilon)
    region = {"region": np.where(NORTH, "north", "south").astype(object)}
    return Study(oc.Surveys(records(rng, states, p).astype(float)).with_covariates(region), states[None])


def two_species(harm: float, shared: bool, rng: np.random.Generator) -> Study:
    """With `shared`, both do better at the same half of the sites, and the file does not say which those are."""
    quality = np.where(NORTH, 1.0, -1.0) * shared
    gamma, epsilon = 0.25 + 0.15 * quality, 0.25 - 0.15 * quality
    first = chain(rng, 0.5 + 0.3 * quality, lambda t: gamma, lambda t: epsilon)
    second = chain(rng, 0.5 + 0.3 * quality, lambda t: gamma, lambda t: epsilon + harm * first[:, t + 1])
    y = np.stack([records(rng, first, 0.6), records(rng, second, 0.6)], axis=-1)
    return Study(oc.Surveys(y.astype(float)), np.array([first, second]), harm)


def steady(value: float) -> Rate:
    return lambda t: value


def until(last: int, before: float, after: float) -> Rate:
    return lambda t: before if t < last else after


def crash(t: int) -> float:
    return 0.8 if t == 2 else 0.12


FALL = r"fall of \d+ points (\(|from)|fallen|fell"
LOSS = "possible loss"
# Each story, and the words by which a summary names its event if it has one.
STORIES: dict[str, tuple[Callable[[np.random.Generator], Study], str | None]] = {
    "steady": (partial(one_species, 0.6, steady(0.3), steady(0.2)), None),
    "slow decline": (partial(one_species, 0.75, steady(0.08), steady(0.17)), FALL),
    "sudden die-off": (partial(one_species, 0.7, until(2, 0.3, 0), until(2, 0.12, 1)), LOSS),
    "die-off in the last season": (partial(one_species, 0.7, until(4, 0.3, 0), until(4, 0.12, 1)), LOSS),
    "crash and recovery": (
        partial(one_species, 0.75, lambda t: 0.05 if t == 2 else 0.4, crash),
        r"largest change .* (fell|fallen)",
    ),
    "invasion from nothing": (
        partial(one_species, 0, until(1, 0, 0.25), steady(0.05)),
        r"arrived only later|rise of \d+ points (\(|from)|risen",
    ),
    "loss from one region": (
        partial(one_species, 0.7, lambda t: np.where(NORTH, 0, 0.3), lambda t: np.where(NORTH, 0.45, 0.12)),
        r"\bregion\b",
    ),
    "very rare": (partial(one_species, 0.03, steady(0.01), steady(0.3), p=0.3), None),
    "falling detection": (
        partial(one_species, 0.6, steady(0.3), steady(0.2), p=np.linspace(0.7, 0.25, SEASONS)[:, None]),
        None,
    ),
    "a harmful second species": (partial(two_species, 0.4, False), "B fares worse beside species A"),
    "a harmless second species": (partial(two_species, 0.0, False), None),
    "a co-occurring second species": (partial(two_species, 0.0, True), None),
}


def truth_of(finding: pd.Series, study: Study, name: str) -> float | None:
    """What the finding estimates, or None if the story gives it no single value."""
    shares = study.states[int(finding["term"] == "B")].mean(axis=0)
    steps = np.diff(shares[:SEASONS])
    if finding["topic"] == "effect":
        real = finding["term"] == "trend" or name == "loss from one region"
        return None if real and name != "steady" else 0.0
    if finding["topic"] == "competition":
        if finding["family"] == "epsilon":
            return study.harm
        return 0.0
    if finding["topic"] == "groups":
        return None if name == "loss from one region" else 0.0
    if finding["topic"] == "change":
        return float(steps[np.abs(steps - finding["estimate"]).argmin()])
    return {
        "occupancy": shares[:SEASONS].mean(),
        "trend": shares[SEASONS - 1] - shares[0],
        "outlook": shares[-1],
    }.get(finding["topic"])


def trial(name: str, rng: np.random.Generator) -> pd.Series:
    tell, event = STORIES[name]
    study = tell(rng)
    with tempfile.TemporaryDirectory() as folder:
        oc.write_surveys(study.surveys, path := Path(folder, "synthetic.csv"))
        result = Analysis({"data": path, "gof_runs": 200, "ahead": AHEAD, "jobs": 1})
    table = result.tables["findings"].reset_index()
    false = missed = judged = 0
    for _, finding in table[table["standing"] == "firm"].iterrows():
        if (truth := truth_of(finding, study, name)) is None:
            continue
        outside = max(finding["lower"] - truth, truth - finding["upper"])
        claims_a_direction = finding["lower"] > 0 or finding["upper"] < 0
        is_a_level = finding["topic"] in ("occupancy", "outlook")
        wrong_way = claims_a_direction and not is_a_level and finding["estimate"] * truth <= 0
        judged += 1
        missed += outside > 1e-9
        false += wrong_way or outside > MARGIN
    named = bool(event and re.search(event, first_page(result).text, re.I))
    return pd.Series({"firm": judged, "false": false, "missed": missed, "named": named}, dtype=float)


def main(names: Iterable[str] = STORIES) -> None:
    for name in names:
        event = STORIES[name][1]
        results, failures = replicate(partial(trial, name), STUDIES, 0, -1)
        if failures:
            report(f"{name}: studies that failed", len(failures), at_most=0)
        table = pd.DataFrame(results)
        firm = max(table["firm"].sum(), 1)
        report(
            f"{name}: of {table['firm'].sum():.0f} firm findings, false, %",
            100 * table["false"].sum() / firm,
            at_most=5,
        )
        report("  with an interval that misses at all, %", 100 * table["missed"].sum() / firm)
        report("  reports with a false firm finding, %", 100 * (table["false"] > 0).mean())
        if event:
            report("  the summary names the event, %", 100 * table["named"].mean(), at_least=90)
