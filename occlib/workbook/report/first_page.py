"""The first page of a report, for a manager: what was studied, and the answer, in at most 200 words."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from occlib.files.options import parts
from occlib.files.proposing.names import DETECTION_STEMS
from occlib.files.values.cells import squash
from occlib.workbook.report import advice, words
from occlib.workbook.report.analysis import Analysis
from occlib.workbook.report.standing import Finding

MOST_WORDS = 200
MOST_LEADS, MOST_NAMES = 3, 6
WORDS_FOR_DOUBTS = 45
CLOSING = "A firm finding holds under every model that the data support, and a fragile one is in doubt."
# A note that only says which column played which part, or how a cell was spelt, leaves no doubt.
_ROUTINE = re.compile(
    r"Column .* was taken as \w+\.$|There is no (site|visit|season) column|Visits were numbered|There are no visits at"
    r"|.* is called '.*' in formulas|.*(commas in numbers|Commas in numbers|letter case|: set aside, as every)"
)


class FirstPage(NamedTuple):
    title: str
    size: str
    points: list[tuple[str, str]]  # each is a word that stands in bold, and its text

    @property
    def text(self) -> str:
        lines = [f"{lead} {text}".strip() for lead, text in self.points]
        return "\n\n".join([self.title, self.size, *lines]) + "\n"

    def fits(self, more: list[tuple[str, str]]) -> bool:
        return len(self._replace(points=self.points + more).text.split()) <= MOST_WORDS


def _title(study: Analysis) -> str:
    surveys, given = study.surveys, study.given
    if study.community:
        subject = f"{surveys.n_species} species"
    elif (
        list(surveys.species) != surveys._coding.letters and squash(surveys.species[0]) not in DETECTION_STEMS
    ):
        subject = " and ".join(surveys.species)
    else:
        subject = " and ".join(map(str, parts(given["species"]))) or (
            "two species" if surveys.n_species > 1 else "the species"
        )
    return f"Occupancy of {subject} in {study.path.name}"


def _size(study: Analysis) -> str:
    surveys = study.surveys
    design = (study.community or study.best)._design
    sites = words.counted(surveys.counts[design.recorded].sum(), "site")
    first, last = surveys.seasons[[0, -1]]
    when = f" from {first} to {last}" if surveys.n_seasons > 1 and words.season(first) == str(first) else ""
    visits = words.counted(surveys.n_visits, "visit")
    text = f"The study has {sites}, {words.counted(surveys.n_seasons, 'season')}{when}, and up to {visits} a season."
    return f"{text} These data are synthetic." if study.synthetic else text


def _doubts(study: Analysis) -> list[tuple[str, str]]:
    """The opening of each note on the reading that leaves a doubt, as far as there is room, and a count of the rest."""
    notes = [note for note in study.as_read.notes if not _ROUTINE.match(note)]
    notes.sort(
        key=lambda note: not re.search(r"\bIf\b|Correct|Check", note)
    )  # those that ask for action come first
    openings = [
        re.split(r"(?<=[a-z0-9')]\.) (?=[A-Z])|: (?=')", advice.without_code(note))[0].rstrip(".") + "."
        for note in notes
    ]
    shown: list[str] = []
    for opening in openings:
        if len(" ".join([*shown, opening]).split()) <= WORDS_FOR_DOUBTS:
            shown.append(opening)
    if left := len(openings) - len(shown):
        shown.append(
            f"See “How the file was read” for {words.counted(left, 'more assumption' if shown else 'assumption')}."
        )
    return [("Check the reading.", " ".join(shown))] if shown else []


def _of_each_species(study: Analysis) -> Iterator[tuple[str, str]]:
    """A community's trends, gathered into one line for each verdict."""

    def named(found: list[Finding]) -> str:
        names = [one.term for one in found]
        return words.joined(
            names
            if len(names) <= MOST_NAMES
            else [*names[: MOST_NAMES - 1], f"{len(names) - MOST_NAMES + 1} others"]
        )

    trends = [one for one in study.findings if one.topic == "trend"]
    firm = sorted((one for one in trends if one.standing == "firm"), key=lambda one: -abs(one.estimate))
    if unseen := [one for one in trends if one.term in study.unseen_at_the_end]:
        yield (
            "Fragile.",
            f"No visit in the last season found {named(unseen)}. No model can tell such a loss from a "
            "failure to detect.",
        )
    if fell := [one for one in firm if one.upper < 0]:
        yield "Firm.", f"The share of sites occupied fell for {named(fell)}."
    if rose := [one for one in firm if one.lower > 0]:
        yield "Firm.", f"The share of sites occupied rose for {named(rose)}."
    if steady := [one for one in firm if one.lower <= 0 <= one.upper]:
        yield "Firm.", f"There was no clear change for {named(steady)}."
    if unsure := len(trends) - len(firm):
        yield "Fragile.", f"For {unsure} of the species, these surveys cannot tell for sure."


def _candidates(study: Analysis) -> Iterator[tuple[str, str]]:
    """Every point that could be made, with the most pressing first."""
    found = list({one.sentence: one for one in study.findings if one.notable}.values())
    leads = [one for one in found if one.standing == "lead"]
    # The user's own question comes before the general level of occupancy.
    claims = sorted(
        (one for one in found if one.standing != "lead"),
        key=lambda one: one.topic == "occupancy" and not study.selection,
    )
    said: set[str] = set()
    for number, one in enumerate(claims):
        # The first finding gets a reason, and a harm two. Any other gets one only if it has no number to give.
        room = 2 if one.topic == "competition" else int(number < 1 or not re.search(r"\d", one.sentence))
        reasons = [reason for reason in one.reasons if reason not in said][:room]
        said.update(reasons)
        yield f"{one.standing.capitalize()}.", " ".join([one.sentence, *reasons])
        if study.community and not number:
            yield from _of_each_species(study)
    yield from (("Lead.", one.sentence) for one in leads[:MOST_LEADS])


def first_page(study: Analysis) -> FirstPage:
    page, doubts = FirstPage(_title(study), _size(study), []), _doubts(study)
    for point in _candidates(study):
        if page.fits([point, *doubts]):
            page.points.append(point)
    page.points.extend(doubts)
    if page.fits(closing := [("", CLOSING)]):
        page.points.extend(closing)
    return page
