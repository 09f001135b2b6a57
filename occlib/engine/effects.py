"""Random effects as a model states them: `(1|site)` or `(1|season)` in a formula, and their sds among values."""

import re
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from occlib.arrays import Array
from occlib.errors import ModelError, listing

OFFERED = (
    "On offer are (1|site), in up to two formulas, and (1|season), for any rate of change or of detection. "
    "Enter any other grouping as a covariate."
)
_SD = re.compile(r"(.+): sd\((site|season)\)")
_TOKENS = re.compile(r"""`[^`]*`|"[^"]*"|'[^']*'|.""", re.S)


class Effect(NamedTuple):
    """A normal deviation of each site or season, added to every logit of some families. Tied families share one."""

    families: tuple[str, ...]
    by: str

    @property
    def name(self) -> str:
        return f"{'='.join(self.families)}: sd({self.by})"


def split_outside(text: str, mark: str) -> Iterator[str]:
    """At each `mark` that is outside all brackets and quotes."""
    part, depth = "", 0
    for token in _TOKENS.findall(text):
        depth += (token in ("(", "[", "{")) - (token in (")", "]", "}"))
        if token == mark and not depth:
            yield part
            part = ""
        else:
            part += token
    yield part


@lru_cache(maxsize=256)
def take_out(text: str) -> tuple[str, tuple[str, ...]]:
    """A formula without its random effects, and what those are by."""
    kept, groupings = [], []
    for term in split_outside(text.strip().removeprefix("~"), "+"):
        bracketed = re.fullmatch(r"\s*\((.*)\)\s*", term, re.S)
        sides = [side.strip().casefold() for side in split_outside(bracketed[1], "|")] if bracketed else []
        if len(sides) < 2:
            kept.append(term)
        elif sides in (["1", "site"], ["1", "season"]):
            groupings.append(sides[1])
        else:
            raise ModelError(f"The formula {text!r} has {term.strip()}, which occlib cannot fit. {OFFERED}")
    if not groupings:
        return text, ()
    return "~" + ("+".join(kept).strip() or "1"), tuple(dict.fromkeys(groupings))


def split_values(values: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, float]]:
    """The probabilities, and the entries such as "p: sd(site)"."""
    sds = {name: value for name, value in values.items() if _SD.fullmatch(str(name))}
    for name, value in sds.items():
        if not (isinstance(value, Real) and 0 <= float(value) < np.inf):
            raise ModelError(f"values[{name!r}] is {value!r}. Give one number, 0 or more, in logits.")
    return {name: value for name, value in values.items() if name not in sds}, sds


def named(name: str, families: Sequence[str]) -> tuple[str, str]:
    """From "p: sd(site)", the first family and the grouping."""
    match = _SD.fullmatch(name)
    if not match or (family := match[1].split("=")[0]) not in families:
        raise ModelError(f"{name!r} names no family of this model. Choose from {listing(families, 12)}.")
    return family, match[2]


def drawn(
    sds: Mapping[Effect, float], sites: int, seasons: int, rng: np.random.Generator
) -> dict[str, Array]:
    """For each family, what new sites and seasons add to its logits, as (visit, season, site)."""
    shifts: dict[str, Array] = {}
    for effect, sd in sds.items():
        own = sd * rng.standard_normal((1, 1, sites) if effect.by == "site" else (1, seasons, 1))
        shifts |= {family: shifts.get(family, 0) + own for family in effect.families}
    return shifts
