"""Plain words for rates and for rival models."""

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from occlib.selection.rivals import Doubt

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


def subject_of(label: str) -> str:
    return {"occupied": "the species", "breeding": "breeders"}.get(label, label)


def joined(phrases: Iterable[str], word: str = "and") -> str:
    *others, last = dict.fromkeys(phrases)
    return f"{', '.join(others)}{',' * (' ' in last)} {word} {last}" if others else last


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
    return words + f" at sites of kind {kind}" * bool(kind)


class Story(NamedTuple):
    """What a rival supposes, what a finding then depends on, and the survey that would settle it."""

    supposing: str
    depends: str
    remedy: str


UNSEEN = "how many sites are nearly undetectable"
MORE_VISITS = "more visits each season, above all to sites with no detection yet"
STANDARD = {
    "uneven": Story("detection differs among sites", UNSEEN, MORE_VISITS),
    "kinds": Story("detection is low at one kind of site", UNSEEN, MORE_VISITS),
    "false": Story(
        "some detections are false",
        "whether some detections are false",
        "confirming a sample of detections, by photograph, recording or a second observer",
    ),
}


def story(doubt: Doubt) -> Story:
    if doubt.kind in STANDARD:
        return STANDARD[doubt.kind]
    assert doubt.addition
    family, term = doubt.addition
    covariate = re.sub(r"^(species|parameter):|`", "", term.split(" + ")[0])
    how, remedy = {
        "season": ("differs by season", "the same effort and method in every season"),
        "visit": ("differs by visit", "a record of each visit's date, effort and weather"),
        "space": ("depends on nearby sites", "measuring the habitat that nearby sites share"),
        "covariates": (f"depends on {covariate}", f"more sites that differ in {covariate}"),
    }.get(doubt.kind, ("differs among sites", "more seasons, and measuring how the sites differ"))
    return Story(f"{rate(family)} {how}", f"whether {rate(family)} {how}", remedy)
