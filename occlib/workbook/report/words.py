"""Plain words for rates and for rival models."""

import re
from collections.abc import Iterable, Sequence
from itertools import groupby
from typing import NamedTuple

from occlib.selection.rivals import Alternative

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
    "share": "the share of sites of the second kind",
}
PARAMETERS = {
    "gamma11": "colonisation of habitat that stays suitable",
    "gamma01": "colonisation of new habitat",
    "eta10": "loss of habitat",
    "eta01": "gain of habitat",
    "p1": "detection where there is no breeding",
    "p2": "detection where there is breeding",
    "phi0": "colonisation",
    "phi1": "persistence of non-breeders",
    "phi2": "persistence of breeders",
    "R0": "breeding at newly colonised sites",
    "R1": "the start of breeding at occupied sites",
    "R2": "breeding again",
}


def joined(phrases: Iterable[str], word: str = "and") -> str:
    *others, last = dict.fromkeys(phrases)
    if not others:
        return last
    comma = "," if " " in last else ""  # to set long items apart
    return f"{', '.join(others)}{comma} {word} {last}"


def opening(text: str) -> str:
    return text[:1].upper() + text[1:]


def rate(family: str, parameter: str = "", species: Sequence[str] = "AB") -> str:
    """A parameter by what it means: "gammaBa" is the colonisation of B where A is absent."""
    name, _, kind = parameter.partition("_")
    words = PARAMETERS.get(name) or FAMILIES.get(family, family)
    if pair := re.match(r"[a-z]+([AB])([ABab]?)", name):
        own, other = species if pair[1] == "A" else species[::-1]
        words += f" of {own}"
        if pair[2] or name[0] in "pr" and not name.startswith("psi"):
            there = name[0] == "r" or pair[2].isupper()
            words += f" where {other} is {'present' if there else 'absent'}"
    return words + (f" at sites of kind {kind}" if kind else "")


class Assumption(NamedTuple):
    """What a rival supposes, what a finding then depends on, and the survey that would settle it."""

    supposing: str
    depends: str
    remedy: str


UNSEEN = "how many sites are nearly undetectable"
MORE_VISITS = "more visits each season, above all to sites with no detection yet"
OF_DETECTION = ("uneven", "kinds", "false", "false by season")
STANDARD = {
    "best": Assumption(
        "the model with the lowest AICc is right", "which terms are in the model", "more sites"
    ),
    "rates": Assumption(
        "the species' own rates differ by season, and detection does not",
        "whether it was the species or its detection that changed between seasons",
        "a check in each season that the method still finds the species where it is known to be",
    ),
    "time": Assumption(
        "each species' rates drift with time",
        "whether both species simply changed with time",
        "removing the first species from some sites",
    ),
    "habitat": Assumption(
        "there are two hidden kinds of habitat",
        "whether the two species simply favour different sites",
        "measuring the habitat at each site",
    ),
    "company": Assumption(
        "neither species changes the other's detection",
        "whether one species changes the other's detection",
        "a survey method aimed at each species",
    ),
    "uneven": Assumption("detection differs among sites", UNSEEN, MORE_VISITS),
    "kinds": Assumption("detection is low at one kind of site", UNSEEN, MORE_VISITS),
    "false": Assumption(
        "some detections are false",
        "whether some detections are false",
        "confirming a sample of detections, by photograph, recording or a second observer",
    ),
}

STANDARD["false by season"] = STANDARD["false"]._replace(supposing="false detections differ by season")
STANDARD["rates and uneven"] = STANDARD["rates"]._replace(
    supposing="the species' own rates differ by season, and detection differs only among sites"
)


def assumption(alternative: Alternative) -> Assumption:
    if alternative.kind in STANDARD:
        return STANDARD[alternative.kind]
    assert alternative.addition
    family, term = alternative.addition
    covariate = re.sub(r"^(species|parameter):|`", "", term.split(" + ")[0])
    how, remedy = {
        "season": ("differs by season", "the same effort and method in every season"),
        "visit": ("differs by visit", "a record of each visit's date, effort and weather"),
        "space": ("depends on nearby sites", "measuring the habitat that nearby sites share"),
        "covariates": (f"depends on {covariate}", f"more sites that differ in {covariate}"),
    }.get(alternative.kind, ("differs among sites", "more seasons, and measuring how the sites differ"))
    return Assumption(f"{rate(family)} {how}", f"whether {rate(family)} {how}", remedy)


def points(share: float) -> str:
    """A difference between two shares, in percentage points and without its sign."""
    size = abs(100 * share)
    number = f"{size:.0f}" if size >= 0.95 or size < 0.05 else f"{size:.1f}"
    return f"{number} point" if number == "1" else f"{number} points"


def change(share: float) -> str:
    if points(share) == "0 points":
        return "no change"
    return f"a {'rise' if share > 0 else 'fall'} of {points(share)}"


def span_of_points(lower: float, upper: float) -> str:
    """For an interval that lies on one side of 0."""
    least, most = sorted((lower, upper), key=abs)
    return f"{points(least).split()[0]} to {points(most).split()[0]}"


def season(label: object) -> str:
    """A year names itself."""
    return str(label) if re.search(r"\d{4}", str(label)) else f"season {label}"


def seasons(labels: Sequence[object], every: Sequence[object]) -> str:
    """Some of `every` season, with each unbroken run named by its ends."""
    if len(labels) == 1:
        return season(labels[0])
    place = {label: number for number, label in enumerate(every)}
    parts = []
    for _, pairs in groupby(enumerate(labels), lambda pair: place[pair[1]] - pair[0]):
        run = [str(label) for _, label in pairs]
        parts += [f"{run[0]} to {run[-1]}"] if len(run) > 2 else run
    if len(parts) > 5:
        return f"{len(labels)} of the seasons, the last of them {season(labels[-1])}"
    text = " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))
    return text if season(labels[0]) == str(labels[0]) else f"seasons {text}"


def counted(number: float, noun: str) -> str:
    return f"{number:,g} {noun}" if number == 1 else f"{number:,g} {noun}s"


def value_of(value: str | float) -> str:
    """A covariate's value, as a sentence needs it."""
    if isinstance(value, str):
        return value
    return f"{value:.0f}" if 1000 <= abs(value) < 1e9 else f"{value:.3g}"
