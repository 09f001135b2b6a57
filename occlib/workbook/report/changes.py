"""Findings about change: from the first season to the last, in one outstanding season, and between groups of sites."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from occlib.arrays import Array
from occlib.fitting.uncertainty import Z95
from occlib.inference.checks.assumptions import ALPHA
from occlib.inference.prediction.trend import Trajectories
from occlib.surveys import Surveys
from occlib.workbook.report import levels, standing, words
from occlib.workbook.report.fitted_models import FittedModel, span
from occlib.workbook.report.standing import Finding, Flaw, Subject

LARGE_STEP = 0.15  # a change in one season stands out if it is this large,
TIMES_THE_USUAL = 2  # and so many times the median of the others
SIZES_DIFFER = 0.15  # models that agree on a rise or fall must also agree on its size, to within this
LARGE_GAP = 0.20  # between the changes in two groups of sites
MOST_GROUPS, SMALLEST_GROUP = 8, 5
BY_CHANCE = Flaw("A steady population could change that much by chance.", "more sites, or more seasons")


def about_empty_seasons(surveys: Surveys, subject: Subject) -> str:
    """Plain words for the seasons in which every visit failed."""
    if not (empty := subject.empty_seasons(surveys)):
        return ""
    opening = f"No visit found {subject.name} in {words.seasons(empty, list(surveys.seasons))}."
    first_found = subject.found(surveys).any(axis=0).argmax()
    if surveys.seasons.get_loc(empty[-1]) < first_found:
        return f"{opening} It may have arrived only later, but no model can tell that from a failure to detect it."
    return f"{opening} That is a possible loss from these sites, which no model can tell from a failure to detect it."


def _step(trajectories: Trajectories, start: int, end: int) -> pd.Series:
    centre, drawn = (
        shares.held[end] - shares.held[start] for shares in (trajectories.centre, trajectories.drawn)
    )
    lower, upper = np.quantile(drawn, [0.025, 0.975], method="inverted_cdf")
    return pd.Series({"estimate": centre[0], "lower": min(lower, centre[0]), "upper": max(upper, centre[0])})


def _beyond_chance(trajectories: Trajectories, sites: float, start: int, end: int, tests: int = 1) -> bool:
    """McNemar's test, with the uncertainty in the states added: were more sites gained than lost, or fewer?"""
    centre, (change, lower, upper) = trajectories.centre, _step(trajectories, start, end)
    first, last = centre.held[[start, end], 0]
    changed = min(np.nansum((centre.gained + centre.lost)[start:end]), first + last - 2 * first * last)
    variance = changed / sites + ((upper - lower) / (2 * Z95)) ** 2
    return bool(abs(change) > ndtri(1 - ALPHA / 2 / tests) * np.sqrt(variance))


def overall_change(
    histories: Mapping[Any, Trajectories], surveys: Surveys, sites: float, subject: Subject, flaws: list[Flaw]
) -> Finding:
    """The last season's share less the first's. `histories` has those of each model, with the leading one first."""
    leading = next(iter(histories.values()))
    last = int(np.flatnonzero(~np.isnan(leading.centre.held[:, 0]))[-1])
    rows = {one: _step(own, 0, last) for one, own in histories.items()}
    whole, estimates = span(rows), [row["estimate"] for row in rows.values()]
    period = f"from {words.season(leading.seasons[0])} to {words.season(leading.seasons[last])}"
    share, way = f"share of these sites occupied by {subject.name}", standing.direction(whole)
    between = f"{words.change(whole['lower'])} to {words.change(whole['upper'])}"
    tolerated = SIZES_DIFFER if way else standing.NO_CHANGE
    if np.ptp(estimates) > tolerated and not any(flaw.fatal for flaw in flaws):
        apart = [one for one, row in rows.items() if abs(row["estimate"] - estimates[0]) > standing.CLOSE]
        flaws = [*standing.disagreement(apart), *flaws]
    if any(flaw.fatal for flaw in flaws):
        sentence = f"These surveys cannot tell whether the {share} changed."
    elif way:
        if not all(_beyond_chance(own, sites, 0, last) for own in histories.values()):
            flaws = [*flaws, BY_CHANCE]
        interval = f" (95% interval {words.span_of_points(whole['lower'], whole['upper'])})"
        size = words.change(whole["estimate"]) + (interval if standing.has_width(whole) else "")
        sentence = f"The {share} {'seems to show' if flaws else 'shows'} {size} {period}."
    elif standing.is_small(whole):
        interval = f" (95% interval: {between})" if standing.has_width(whole) else ""
        sentence = f"The {share} {'seems to show' if flaws else 'shows'} no clear change {period}{interval}."
    else:
        clear = [row["estimate"] for row in rows.values() if standing.direction(row)]
        if clear and np.ptp(np.sign(clear)) == 0:
            most = max(clear, key=abs)
            sentence = (
                f"The {share} may have {'risen' if most > 0 else 'fallen'} by about {words.points(most)} {period}, "
                f"but these surveys cannot tell for sure (95% interval: {between})."
            )
        else:
            sentence = (
                f"These surveys cannot tell whether the {share} changed {period} (95% interval: {between})."
            )
        flaws = [*flaws, standing.TOO_WIDE]
    sentence = f"{about_empty_seasons(surveys, subject)} {sentence}".strip()
    return standing.judged(("trend", "", subject.label), whole, sentence, flaws)


def _sites(model: FittedModel) -> float:
    return float(model.fit.surveys.counts[model.fit._design.recorded].sum())


def trend(models: Sequence[FittedModel], subject: Subject) -> Finding:
    histories = {one: one.trajectories(subject.of) for one in models}
    flaws = levels.flaws_of_shares(models, subject, "detection", "season")
    return overall_change(histories, models[0].fit.surveys, _sites(models[0]), subject, flaws)


def main_event(models: Sequence[FittedModel], subject: Subject) -> Iterator[Finding]:
    """The largest change from one season to the next, if it stands out in any model that the data support."""
    histories = {one: one.trajectories(subject.of) for one in models}
    steps = np.nan_to_num([np.diff(own.centre.held[:, 0]) for own in histories.values()])
    model, start = (int(place) for place in np.unravel_index(np.abs(steps).argmax(), steps.shape))
    starkest, sizes = histories[models[model]], np.abs(steps[model])
    if len(sizes) < 2 or sizes[start] < max(LARGE_STEP, TIMES_THE_USUAL * np.median(np.delete(sizes, start))):
        return
    flaws = levels.flaws_of_shares(models, subject, "detection", "season")
    if any(flaw.fatal for flaw in flaws) or not _beyond_chance(
        starkest, _sites(models[0]), start, start + 1, len(sizes)
    ):
        return
    rows = {one: _step(own, start, start + 1) for one, own in histories.items()}
    way, whole = np.sign(steps[model, start]), span(rows)
    unconvinced = [one for one, row in rows.items() if standing.direction(row) != way]
    before, after = np.median([own.centre.held[start : start + 2, 0] for own in histories.values()], axis=0)
    verb = "rose" if way > 0 else "fell"
    if unconvinced:
        before, after = starkest.centre.held[start : start + 2, 0]
        verb, whole["estimate"] = "may have risen" if way > 0 else "may have fallen", after - before
        flaws += standing.disagreement(
            [one for one in [models[model], *unconvinced] if one.alternative][:1] or unconvinced
        )
    first, then = (words.season(label) for label in starkest.seasons[start : start + 2])
    sentence = (
        f"The largest change came between {first} and {then}, when the share occupied by {subject.name} "
        f"{verb} from {before:.0%} to {after:.0%}."
    )
    yield standing.judged(("change", "", subject.label), whole, sentence, flaws)


def _groupings(surveys: Surveys, recorded: Array) -> Iterator[tuple[str, dict[str, Array]]]:
    """Each covariate that sorts the sites into a few groups, with a mask for each group that is large enough."""
    for name, values in surveys.covariates.items():
        found = pd.unique(values[pd.notna(values)]) if values.ndim == 1 else []
        if 1 < len(found) <= (MOST_GROUPS if values.dtype == object else 2):
            masks = {words.value_of(level): recorded & (values == level) for level in found}
            yield (
                name,
                {level: mask for level, mask in masks.items() if surveys.counts @ mask >= SMALLEST_GROUP},
            )


def _ends(model: FittedModel, subject: Subject) -> tuple[Array, Array]:
    """Each site's chance of being occupied early and late in the study, as (2, site), and the variance of its change.

    A long study's ends are each a third of it, since one season alone may have had few visits.
    """
    fit = model.fit
    occupied = np.nan_to_num(
        fit._likelihood.by_site(fit.theta)[1][fit.model._membership(subject.of)].sum(axis=0)
    )
    third = max(len(occupied) // 3, 1)
    ends = np.array([occupied[:third], occupied[-third:]])
    return ends.mean(axis=1), (ends * (1 - ends)).mean(axis=1).sum(axis=0)


def between_groups(models: Sequence[FittedModel], subject: Subject) -> Iterator[Finding]:
    """The two groups of sites whose changes differ most clearly, if the difference is large. Sites are the sample."""
    fit = models[0].fit
    counts, ends = fit.surveys.counts, {one: _ends(one, subject) for one in models}
    pairs = [
        (name, groups, pair)
        for name, groups in _groupings(fit.surveys, fit._design.recorded)
        for pair in combinations(groups, 2)
    ]

    def gap(model: FittedModel, masks: list[Array], z: float) -> pd.Series:
        ((early, late), unsure), means, variance = ends[model], [], 0.0
        for mask in masks:
            means.append(np.average((late - early)[mask], weights=counts[mask]))
            scatter = (late - early - means[-1]) ** 2 + unsure
            variance += np.average(scatter[mask], weights=counts[mask]) / (counts[mask].sum() - 1)
        estimate, reach = means[0] - means[1], z * np.sqrt(variance)
        return pd.Series({"estimate": estimate, "lower": estimate - reach, "upper": estimate + reach})

    strict = ndtri(1 - ALPHA / 2 / max(len(pairs), 1))
    gaps = [gap(models[0], [groups[level] for level in pair], strict) for _, groups, pair in pairs]
    clear = [n for n, row in enumerate(gaps) if standing.direction(row) and abs(row["estimate"]) >= LARGE_GAP]
    flaws = standing.flaws_of(models, subject)
    if not clear or any(flaw.fatal for flaw in flaws):
        return
    name, groups, pair = pairs[
        best := max(clear, key=lambda n: min(abs(gaps[n]["lower"]), abs(gaps[n]["upper"])))
    ]
    pair = pair if gaps[best]["estimate"] < 0 else pair[::-1]  # the one that fared worse comes first
    rows = {one: gap(one, [groups[level] for level in pair], Z95) for one in models}
    flaws += standing.disagreement([one for one, row in rows.items() if standing.direction(row) != -1])
    shares = [np.average(ends[models[0]][0][:, groups[level]], 1, counts[groups[level]]) for level in pair]
    said = [
        f"from {a:.0%} to {b:.0%} where it is {level}" for level, (a, b) in zip(pair, shares, strict=True)
    ]
    sentence = (
        f"The trend differs by {name}. Between the start and the end of the study, the share occupied by "
        f"{subject.name} went {said[0]}, but {said[1]}."
    )
    yield standing.judged(("groups", subject.label, name), span(rows), sentence, flaws)
