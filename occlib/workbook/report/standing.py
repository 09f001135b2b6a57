"""What a finding is, and the rules by which it earns the standing "firm".

A finding is firm only if the models that the data support agree on it, its interval is narrow enough to act on, and
nothing below undermines it. Otherwise it is fragile, and says why.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from occlib.arrays import Array
from occlib.errors import IdentifiabilityWarning
from occlib.surveys import Surveys
from occlib.workbook.report import findings, words
from occlib.workbook.report.fitted_models import FittedModel, span

NO_CHANGE = 0.10  # "no clear change" is firm only if its interval lies this near to 0
NARROW = 0.30  # and a level only if its interval is narrower than this
FEWEST_DETECTIONS, FEWEST_SITES = 10, 5
CLOSE = 0.05  # shares that differ by less lead to the same conclusion
ROUNDING = 1e-9
Rows = Mapping[FittedModel, pd.Series]  # each model's estimate, lower and upper, with the leading model first


class Flaw(NamedTuple):
    """Something that undermines a finding, whichever model is right."""

    reason: str  # as a sentence. It is blank if the finding's own sentence says it.
    remedy: str  # the survey that would settle it
    fatal: bool = False  # true if no number can be trusted


TOO_WIDE = Flaw("", "more sites")
FAILED_CHECK = {
    "detection": Flaw(
        "No model tried explains why some sites have so many more detections than others.", words.MORE_VISITS
    ),
    "season": Flaw(
        "No model tried explains how detection changed over the seasons.",
        "the same effort and method in every season",
    ),
    "memory": Flaw(
        "Sites keep to their own past more than any model tried allows.", "measuring how the sites differ"
    ),
}
ONE_VISIT = Flaw(
    "With one visit a season, a miss can hardly be told from a brief absence.",
    "repeat visits within a season",
)
UNIDENTIFIED = Flaw("The data cannot settle part of the model.", "more sites, and more visits to each")
BOUNDARY = Flaw(
    "This rests on a probability that is estimated at exactly 0 or 1.", "more sites, and more visits to each"
)
EMPTY_SEASON = Flaw("", words.STANDARD["rates"].remedy)


class Finding(NamedTuple):
    topic: str
    family: str
    term: str
    estimate: float
    lower: float
    upper: float
    standing: str
    sentence: str
    reasons: tuple[str, ...] = ()  # why it is fragile. They follow its sentence in the table.
    remedies: tuple[str, ...] = ()
    notable: bool = True  # false if it need not be on the first page


class Subject(NamedTuple):
    """A species, or its breeders."""

    label: str  # in the tables
    of: str  # its key in the model's `presence`
    name: str  # in a sentence
    species: int  # its place in the surveys
    outcome: int = 1  # the least record that shows it

    def found(self, surveys: Surveys) -> Array:
        """(site, season): the number of visits that found it."""
        return np.asarray(
            (surveys.by_species[..., self.species] >= self.outcome).sum(axis=2) * surveys.counts[:, None]
        )

    def naive(self, surveys: Surveys) -> Array:
        """By season, the share of the sites visited at which it was found."""
        records = surveys.replace(y=surveys.by_species[..., self.species] // self.outcome, species=None)
        return records.naive_occupancy().to_numpy().ravel()

    def empty_seasons(self, surveys: Surveys) -> list[object]:
        """Those that were surveyed without one detection, though others have some."""
        found, searched = (
            self.found(surveys),
            ~np.isnan(surveys.by_species[..., self.species]).all(axis=(0, 2)),
        )
        return list(surveys.seasons[searched & ~found.any(axis=0)]) if found.any() else []


def table(found: Sequence[Finding]) -> pd.DataFrame:
    rows = [(*one[:7], " ".join([one.sentence, *one.reasons])) for one in found]
    return pd.DataFrame(rows, columns=Finding._fields[:8]).set_index("topic")


def judged(key: tuple[str, str, str], whole: pd.Series, sentence: str, flaws: Sequence[Flaw]) -> Finding:
    """`key` is its topic, family and term, and `whole` its estimate and interval."""
    reasons = tuple(dict.fromkeys(flaw.reason for flaw in flaws if flaw.reason))
    remedies = tuple(flaw.remedy for flaw in flaws if flaw.remedy)
    estimate, lower, upper = whole[["estimate", "lower", "upper"]]
    return Finding(*key, estimate, lower, upper, "fragile" if flaws else "firm", sentence, reasons, remedies)


def disagreement(dissenters: Sequence[FittedModel]) -> list[Flaw]:
    """Each is named by how it differs from the chosen model. That one, and a community, differ by their terms."""
    alternatives = [getattr(one, "alternative", None) for one in dissenters]
    assumptions = [words.assumption(one) if one else words.STANDARD["best"] for one in alternatives]
    if not assumptions:
        return []
    reason = f"The answer depends on {words.joined(assumption.depends for assumption in assumptions)}."
    return [Flaw(reason, assumption.remedy) for assumption in assumptions]


def scarcity(surveys: Surveys, subject: Subject) -> list[Flaw]:
    """What the records themselves show, whatever the model."""
    found = subject.found(surveys)
    detections, sites = found.sum(), surveys.counts[found.any(axis=1)].sum()
    if not detections:
        return [Flaw(f"No visit ever found {subject.name}.", "more visits, to more sites", fatal=True)]
    if detections < FEWEST_DETECTIONS or sites < FEWEST_SITES:
        counts = f"{words.counted(detections, 'visit')}, at {words.counted(sites, 'site')},"
        return [Flaw(f"Only {counts} found {subject.name}.", "more visits, to more sites", fatal=True)]
    return [EMPTY_SEASON] if subject.empty_seasons(surveys) else []


def flaws_of(models: Sequence[FittedModel], subject: Subject, *checks: str) -> list[Flaw]:
    """What no rival mends. `checks` are those that bear on the finding."""
    fit = models[0].fit
    flaws = scarcity(fit.surveys, subject)
    if any(flaw.fatal for flaw in flaws):
        return flaws
    if findings.estimates_detection(fit):
        if fit.surveys.n_visits == 1:
            return [*flaws, ONE_VISIT]
        if not models[0].alternative and any(isinstance(one, IdentifiabilityWarning) for one in fit.warnings):
            flaws.append(UNIDENTIFIED)
    # The richer models are the likelier to pass, and one pass spares checking the rest.
    by_gain = sorted(models, key=lambda one: -one.gain)
    return flaws + [FAILED_CHECK[name] for name in checks if all(one.fails(name) for one in by_gain)]


def boundary(model: FittedModel, subject: Subject, *stages: str) -> list[Flaw]:
    """If a parameter of this species, in one of those tables, is estimated at 0 or 1."""
    declared = model.fit.model
    if any(flaw.fatal for flaw in scarcity(model.fit.surveys, subject)):
        return []  # which is the better reason to give
    names = {
        name for stage in stages for name in declared._tables[stage].parameters
    } - declared._habitat_parameters()
    letter = declared.species[subject.species]
    return (
        [BOUNDARY] if any(declared.species_of(name) == letter for name in names & model.on_boundary) else []
    )


def direction(row: pd.Series) -> int:
    """1 for a clear rise, -1 for a clear fall, and otherwise 0."""
    return int(row["lower"] > ROUNDING) - int(row["upper"] < -ROUNDING)


def has_width(row: pd.Series) -> bool:
    """A census leaves no doubt, but its limits can still differ in their last digit."""
    return bool(row["upper"] - row["lower"] > ROUNDING)


def is_small(row: pd.Series) -> bool:
    return bool(max(-row["lower"], row["upper"]) <= NO_CHANGE)


def dissenting(rows: Rows) -> list[FittedModel]:
    """The models whose share is neither close to the leading model's, nor within the intervals of both."""
    leading = next(iter(rows.values()))

    def agrees(row: pd.Series) -> bool:
        inside = all(a["lower"] <= b["estimate"] <= a["upper"] for a, b in ((row, leading), (leading, row)))
        return bool(inside or abs(row["estimate"] - leading["estimate"]) < CLOSE)

    return [one for one, row in rows.items() if not agrees(row)]


def level(key: tuple[str, str, str], rows: Rows, known: str, asked: str, flaws: Sequence[Flaw]) -> Finding:
    """A share, as a finding. `known` is a sentence with {} where it goes, and `asked` ends "cannot tell ..."."""
    whole, dissenters = span(rows), dissenting(rows)
    limits, estimates = (
        f"{whole['lower']:.0%} to {whole['upper']:.0%}",
        [row["estimate"] for row in rows.values()],
    )
    before, _, after = known.rpartition("{}")
    if any(flaw.fatal for flaw in flaws):
        sentence, dissenters = f"These surveys cannot tell {asked}.", []
    elif not whole["upper"] - whole["lower"] < NARROW:
        sentence = f"These surveys cannot tell {asked}: it could be anything from {limits}."
        flaws = [*flaws, TOO_WIDE]
    elif dissenters:
        amount = f"between {min(estimates):.0%} and {max(estimates):.0%}"
        sentence = f"{before}{amount}{after}, depending on the model (95% interval {limits})."
    else:
        amount = f"perhaps {whole['estimate']:.0%}" if flaws else f"{whole['estimate']:.0%}"
        interval = f" (95% interval {limits})" if has_width(whole) else ""
        sentence = f"{before}{amount}{after}{interval}."
    return judged(key, whole, sentence, [*disagreement(dissenters), *flaws])
