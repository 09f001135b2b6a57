"""Each finding, with its span over the rival models, and whether it is firm, fragile or only a lead."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from occlib.arrays import Array
from occlib.errors import IdentifiabilityWarning
from occlib.fitting.search import one_thread
from occlib.fitting.uncertainty import Z95
from occlib.inference.checks import robust
from occlib.inference.checks.assumptions import ALPHA
from occlib.models.fit import Fit
from occlib.surveys.coordinates import coordinate_names, positions
from occlib.workbook.report import findings, words
from occlib.workbook.report.accounts import Account, span

CLOSE = 0.05  # shares that differ by less tell the same story
BLOCKS = 5  # on each side of the map
Rows = Mapping[Account, pd.Series]  # each model's estimate, lower and upper, the chosen model's first

# A check that bears on findings: why they are in doubt if every model fails it, and what would settle it.
FAILURES = {
    "detection": (
        "No model tried explains why some sites have so many more detections than others.",
        words.MORE_VISITS,
    ),
    "season": (
        "No model tried explains how detection changed over the seasons.",
        "the same effort and method in every season",
    ),
    "memory": (
        "Sites keep to their own past more than any model tried allows.",
        "more seasons, and measuring how the sites differ",
    ),
}
ONE_VISIT = (
    "With one visit a season, a miss can hardly be told from a brief absence.",
    "repeat visits within a season",
)
UNIDENTIFIED = ("The data cannot settle part of the chosen model.", "more sites, and more visits to each")
ONE_INTERVAL = ("Two seasons cannot show how much seasons differ.", "more seasons")


class Finding(NamedTuple):
    topic: str
    family: str
    term: str
    estimate: float
    lower: float
    upper: float
    standing: str
    sentence: str
    reasons: tuple[str, ...] = ()  # against it, beside any disagreement. They end its sentence.
    remedies: tuple[str, ...] = ()


def table(found: Sequence[Finding]) -> pd.DataFrame:
    rows = [(*one[:7], " ".join([one.sentence, *one.reasons])) for one in found]
    return pd.DataFrame(rows, columns=Finding._fields[:8]).set_index("topic")


def _judged(
    key: tuple[str, str, str],
    rows: Rows,
    sentence: str,
    dissent: Sequence[Account],
    flaws: Sequence[tuple[str, str]] = (),
) -> Finding:
    remedies = [words.story(one.doubt).remedy for one in dissent if one.doubt] + [
        remedy for _, remedy in flaws
    ]
    standing = "fragile" if dissent or flaws else "firm"
    (estimate, lower, upper), reasons = span(rows), tuple(reason for reason, _ in flaws if reason)
    return Finding(*key, estimate, lower, upper, standing, sentence, reasons, tuple(remedies))


def _flaws(accounts: Sequence[Account], *checks: str) -> list[tuple[str, str]]:
    """What no rival mends."""
    fit = accounts[0].fit
    if fit.surveys.n_visits == 1 and findings.estimates_detection(fit):
        return [ONE_VISIT]
    unidentified = any(isinstance(warning, IdentifiabilityWarning) for warning in fit.warnings)
    failed = [FAILURES[name] for name in checks if all(one.fails(name) for one in accounts)]
    return [UNIDENTIFIED] * (unidentified and findings.estimates_detection(fit)) + failed


def _depending(dissent: Sequence[Account]) -> str:
    return "depending on " + words.joined(words.story(one.doubt).depends for one in dissent if one.doubt)


def _dissent(rows: Rows) -> list[Account]:
    """The rivals whose share is neither close to the chosen model's, nor within the doubt of both."""
    chosen = next(iter(rows.values()))

    def agrees(row: pd.Series) -> bool:
        inside = all(a["lower"] <= b["estimate"] <= a["upper"] for a, b in ((row, chosen), (chosen, row)))
        return bool(inside or abs(row["estimate"] - chosen["estimate"]) < CLOSE)

    return [one for one, row in rows.items() if not agrees(row)]


def share(
    key: tuple[str, str, str],
    rows: Rows,
    frame: str,
    flaws: Sequence[tuple[str, str]],
    starts: Rows | None = None,
) -> Finding:
    """`frame` is a sentence with % where the share goes. A forecast is no firmer than the shares it `starts` from."""
    dissent, whole = _dissent(rows) or _dissent(starts or rows), span(rows)
    estimates, limits = (
        [row["estimate"] for row in rows.values()],
        f"{whole['lower']:.0%} to {whole['upper']:.0%}",
    )
    before, _, after = frame.rpartition("%")
    if dissent:
        amount = f"between {min(estimates):.0%} and {max(estimates):.0%}"
        sentence = f"{before}{amount}{after}, {_depending(dissent)}. The intervals span {limits}."
    else:
        interval = f" (95% interval {limits})" * bool(whole["lower"] < whole["upper"])
        sentence = f"{before}{'perhaps ' * bool(flaws)}{whole['estimate']:.0%}{after}{interval}."
    return _judged(key, rows, sentence, dissent, flaws)


def occupancy(accounts: Sequence[Account], label: str, of: str) -> Finding:
    rows = {one: one.pasts(of).overall().loc["mean"] for one in accounts}
    lead = "In an average season" if accounts[0].fit.surveys.n_seasons > 1 else "In this season"
    frame = f"{lead}, {words.subject_of(label)} occupied % of these sites"
    return share(("occupancy", "", label), rows, frame, _flaws(accounts, "detection"))


def trend(accounts: Sequence[Account], label: str, of: str) -> Finding:
    rows = {one: one.pasts(of).overall().loc["change"] for one in accounts}
    trends, subject = [one.pasts(of).trend() for one in accounts], words.subject_of(label)
    ways = {one: findings.direction(row) for one, row in rows.items()}
    dissent = [one for one in accounts if ways[one] != ways[accounts[0]]]
    flaws = _flaws(accounts, "detection", "season")
    if dissent:
        estimates, clear = [row["estimate"] for row in rows.values()], set(ways.values()) - {0}
        verb = "risen or fallen" if len(clear) > 1 else "risen" if 1 in clear else "fallen"
        least, most = findings.change(min(estimates)), findings.change(max(estimates))
        sentence = (
            f"The share of these sites occupied by {subject} may or may not have {verb} {findings.period(trends[0])}, "
            f"{_depending(dissent)}. The models give {least if least == most else f'from {least} to {most}'}, "
            "and differ on whether that is clear."
        )
    else:
        lucky = bool(ways[accounts[0]]) and not all(_beyond_luck(one, of) for one in accounts)
        sentence = findings.about_trend(*trends, subject=subject, hedged=bool(flaws), lucky=lucky)
        flaws += [("", "more sites, or more seasons")] * lucky
    return _judged(("trend", "", label), rows, sentence, dissent, flaws)


def _beyond_luck(account: Account, of: str) -> bool:
    """McNemar's test, with the doubt about the states added: were more sites gained than lost, or fewer?"""
    pasts, fit = account.pasts(of), account.fit
    first, *_, last = pasts.trend()["estimate"].dropna()
    changed = min(np.nansum(pasts.centre.gained + pasts.centre.lost), first + last - 2 * first * last)
    _, lower, upper = pasts.overall().loc["change"]
    variance = changed / fit.surveys.counts[fit.design.recorded].sum() + ((upper - lower) / (2 * Z95)) ** 2
    return bool(abs(last - first) > Z95 * np.sqrt(variance))


def detection(accounts: Sequence[Account], label: str, of: str, species: int) -> Finding:
    rows = {one: one.detection(of, species) for one in accounts}
    frame = f"A visit to an occupied site found {words.subject_of(label)} % of the time"
    return share(("detection", "p", label), rows, frame, _flaws(accounts, "detection"))


def other_chances(accounts: Sequence[Account]) -> Iterator[Finding]:
    frames = {
        "delta": "A detection at a breeding site showed the breeding % of the time",
        "f": "A visit to an empty site gave a false detection % of the time",
    }
    for name in frames.keys() & accounts[0].fit.design.indices.keys():
        tables = {one: one.fit.predict(name) for one in accounts if name in one.fit.design.indices}
        rows = {
            one: own.iloc[0] for one, own in tables.items() if len(own) == 1 and own.notna().all(axis=None)
        }
        if accounts[0] in rows:
            yield share(("detection", name, ""), rows, frames[name], _flaws(accounts))


def outlook(
    accounts: Sequence[Account], label: str, of: str, tables: Mapping[Account, pd.DataFrame]
) -> Finding:
    """For the last season ahead."""
    rows = {one: own.iloc[-1] for one, own in tables.items()}
    frame = f"In season {tables[accounts[0]].index[-1]}, expect {words.subject_of(label)} at % of these sites"
    flaws = _flaws(accounts, "detection", "memory") + [ONE_INTERVAL] * (accounts[0].fit.surveys.n_seasons < 3)
    starts = {one: one.pasts(of).trend().dropna(subset="estimate").iloc[-1] for one in tables}
    return share(("outlook", "", label), rows, frame, flaws, starts)


def lead(family: str, covariate: str) -> Finding:
    sentence = (
        f"AICc likes a link between {words.rate(family)} and {covariate}, but it did not pass the test, "
        "and may be noise."
    )
    return Finding("effect", family, covariate, np.nan, np.nan, np.nan, "lead", sentence)


def effect(
    accounts: Sequence[Account],
    family: str,
    covariate: str,
    names: Sequence[str],
    curves: pd.DataFrame,
    covariances: Callable[[Fit], list[Array]],
) -> Iterator[Finding]:
    """A row for each of its coefficients, which stand or fall together."""
    slopes, clear = {}, {}
    for one in accounts:
        design = one.fit.design
        places = [design.names.index(name) for name in names]
        values = (design.to_coefficients @ one.fit.theta)[places]
        spreads = [whole[np.ix_(places, places)] for whole in covariances(one.fit)]
        reach = Z95 * np.sqrt(np.max([np.diag(spread) for spread in spreads], axis=0))
        sound = one.fit.summary()["se"].iloc[places].notna().all()
        reach = reach if sound else reach * np.nan
        slopes[one] = pd.DataFrame({"estimate": values, "lower": values - reach, "upper": values + reach})
        clear[one] = sound and all(_is_clear(values, slopes[accounts[0]]["estimate"], own) for own in spreads)
    dissent, flaws = [one for one in accounts[1:] if not clear[one]], []
    how = "drift over the seasons" if covariate == "trend" else f"depend on {covariate}"
    sentence = f"{words.opening(words.rate(family))} may {how}"
    if not clear[accounts[0]]:
        sentence += ", but the link is not clear once we allow for the scatter among sites or areas."
        flaws = [("", "more sites, further apart")]
    elif dissent:
        supposing = words.joined((words.story(one.doubt).supposing for one in dissent if one.doubt), "or if")
        sentence += f", but the link is not clear if {supposing}."
    else:
        sentence = findings.about_effect(family, covariate, curves, accounts[0].fit.surveys.species)
    for number, name in enumerate(names):
        term = name.partition(": ")[2] if len(names) > 1 else covariate
        rows = {one: own.iloc[number] for one, own in slopes.items()}
        yield _judged(("effect", family, term), rows, sentence, dissent, flaws)


def _is_clear(values: Array, chosen: pd.Series, covariance: Array) -> bool:
    """By Wald's test, and in the chosen model's direction."""
    size = np.sqrt(np.diag(covariance)).clip(min=1e-300)
    pull = np.linalg.pinv(covariance / np.outer(size, size)) @ (values / size)
    return bool(chdtrc(len(values), pull @ (values / size)) < ALPHA and pull @ (chosen / size) > 0)


def covariances(fit: Fit) -> list[Array]:
    """By the model, by site and, where there is a map, by blocks of it."""
    blocks = None
    if located := coordinate_names(fit.surveys, fit.model.coordinates):
        ranks = pd.DataFrame(positions(fit.surveys, located)).rank(pct=True).fillna(0).to_numpy()
        blocks = np.ceil(ranks[:, :2] * BLOCKS) @ [1, BLOCKS + 1]
    with one_thread():
        return robust.covariances(fit, blocks)
