"""Printed against computed, claim by claim. Verdicts come from the comparison alone."""

import operator
import re
from collections.abc import Callable
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from occlib.arrays import Array
from occlib.errors import InputError, listing
from occlib.workbook.display import say, show, show_points
from occlib.workbook.saving import destination
from occlib.workbook.scorecard import conclusions
from occlib.workbook.scorecard.conclusions import IF_AGREED, MISSES

COLUMNS = [
    "source",
    "where",
    "claim",
    "printed",
    "computed",
    "tolerance",
    "basis",
    "verdict",
    "agrees",
    "explanation",
    "slip",
    "effect",
    "conclusion",
]
_BOUNDS = {"<=": operator.le, ">=": operator.ge, "<": operator.lt, ">": operator.gt}
SOURCES = {
    "skelly_meir": "Skelly and Meir 1997",
    "exercise17": "Exercise 17",
    "nicol": "Nicol et al. 2015",
}
AUDITS = {
    "skelly_meir": "11_audit_pond_rules",
    "exercise17": "12_audit_habitat_suitability",
    "nicol": "13_audit_gambusia_rfbe",
}


class ScorecardError(InputError):
    """A claim was not computed, or missed its printed value without a listed explanation."""


def half_unit(printed: str) -> float:
    """Half a unit in the last printed digit."""
    return 0.5 * 10.0 ** int(Decimal(printed).as_tuple().exponent)


def rounding_effect(function: Callable[[Any], Any], inputs: Any, half: float) -> Array:
    """To first order, the most that rounding each printed input by `half` can have moved the result."""
    centre, nudges = function(inputs), half * np.eye(np.size(inputs))
    first, *rest = (abs(function(inputs + nudge.reshape(np.shape(inputs))) - centre) for nudge in nudges)
    return sum(rest, first)


def read_claims(path: str | Path) -> pd.DataFrame:
    claims = pd.read_csv(path, dtype=str, keep_default_na=False, index_col="id")
    if len(odd := claims.index[~claims["basis"].isin(IF_AGREED)]):
        raise ScorecardError(
            f"{Path(path).name}: {listing(odd)} have no known basis. Choose from {listing(IF_AGREED)}."
        )
    # The first format of these files lacks the last three columns.
    return claims.assign(**{name: "" for name in ("slip", "effect", "conclusion") if name not in claims})


class Scorecard:
    def __init__(self, claims: str | Path) -> None:
        self.name, self.claims = Path(claims).stem, read_claims(claims)
        self.rows: dict[str, dict[str, Any]] = {}
        self._data = Path(claims).parent.parent

    def show_conclusions(self) -> None:
        """Each conclusion and its verdict. They follow the claims as listed, which `finish` enforces."""
        known = self.claims["known"]
        listed = self.claims.assign(verdict=known.where(known != "", self.claims["basis"].map(IF_AGREED)))
        judged = conclusions.judge(conclusions.read(self._data, self.name), listed)
        show_points(
            (f"{row.verdict.capitalize()}.", f"{row.conclusion} {row.note} Claims: {row.evidence}.")
            for row in judged.itertuples()
        )
        meanings = "; ".join(f"{verdict}, {meaning}" for verdict, meaning in conclusions.MEANINGS.items())
        say(f"A claim is a printed number. The verdicts on claims are: {meanings}.")

    def show_slips(self) -> None:
        """Each slip once, however many numbers it touches."""
        slips = conclusions.slips(self.table())
        show_points(
            (f"{row.Index} ({row.verdict}).", f"{row.explanation} {row.effect}") for row in slips.itertuples()
        )

    def printed(self, claim: str) -> float:
        return float(self.claims.loc[claim, "printed"])

    def record(self, claim: str, computed: float, input_rounding: float = 0, exact: bool = False) -> None:
        """`input_rounding` is for a value worked out from other rounded figures: see `rounding_effect`.

        An `exact` printed value is no rounded one, and has no tolerance.
        """
        if claim not in self.claims.index:
            raise ScorecardError(
                f"{claim!r} is not listed in {self.name}.csv. Add it, with its printed value."
            )
        listed, computed = self.claims.loc[claim], float(computed)
        if bound := re.match("[<>]=?", listed["printed"]):
            tolerance, agrees = 0.0, _BOUNDS[bound[0]](computed, float(listed["printed"][bound.end() :]))
        else:
            tolerance = 0 if exact else half_unit(listed["printed"]) + float(input_rounding)
            agrees = abs(computed - float(listed["printed"])) <= tolerance * (1 + 1e-9)
        verdict = IF_AGREED[listed["basis"]]
        if not agrees and verdict != "illustrated":
            verdict = (
                listed["known"] if listed["known"] in MISSES and listed["explanation"] else "unexplained"
            )
        self.rows[claim] = dict(listed) | {
            "source": SOURCES[self.name],
            "computed": computed,
            "tolerance": tolerance,
            "agrees": agrees,
            "verdict": verdict if np.isfinite(computed) else "unexplained",
            "explanation": "" if agrees else listed["explanation"],
        }

    def record_all(self, prefix: str, computed: pd.Series, input_rounding: pd.Series | None = None) -> None:
        """Record the claim "`prefix` label" for each label."""
        for label, value in computed.items():
            self.record(f"{prefix} {label}", value, 0 if input_rounding is None else input_rounding[label])

    def table(self) -> pd.DataFrame:
        done = [claim for claim in self.claims.index if claim in self.rows]
        return pd.DataFrame([self.rows[claim] for claim in done], done, COLUMNS)

    def show(self, *claims: str) -> None:
        """Show the claims whose ids start with any of these."""
        table = self.table()
        rows = readable(table[table.index.str.startswith(claims)])
        agreed = rows["agrees"].map({True: ", agrees", False: ", does not agree"})
        rows["verdict"] += agreed.where(rows["verdict"] == "illustrated", "")
        show(rows[["claim", "printed", "computed", "verdict"]].reset_index(drop=True))

    def finish(self, results: str | None = None) -> None:
        """Fail on any loose end, show the totals, and save the rows if `results` names a folder."""
        table = self.table()
        if len(missing := self.claims.index.difference(table.index)):
            raise ScorecardError(f"These claims in {self.name}.csv were not computed: {listing(missing)}.")
        if len(loose := table[table["verdict"] == "unexplained"]):
            lines = [
                f"{claim}: printed {row.printed}, computed {row.computed:.10g}"
                for claim, row in loose.iterrows()
            ]
            raise ScorecardError(
                "Outside tolerance, and not listed as an erratum or a difference:\n" + "\n".join(lines)
            )
        if len(stale := table.index[table["agrees"] & (self.claims["known"] != "")]):
            raise ScorecardError(
                f"{listing(stale)} now agree with print. Clear `known` for them in {self.name}.csv."
            )
        say(f"{len(table)} claims: {conclusions.tally(table)}.")
        if results:
            files = {f"claims_{self.name}.csv": table.to_csv(index=False).encode()}
            destination(results, AUDITS.get(self.name, self.name)).save(files)


def readable(table: pd.DataFrame) -> pd.DataFrame:
    """Computed values as text, to one digit more than was printed."""

    def text(printed: str, computed: float) -> str:
        places = -int(Decimal(printed.lstrip("<>=")).as_tuple().exponent)
        if "e" in printed.lower():
            return f"{computed:.2e}"
        if (
            places or computed % 1
        ):  # a count stays whole, and anything else shows one more digit than was printed
            places = max(places + 1, 3 if printed[0] in "<>" else 0)
        return f"{round(computed, places) + 0.0:.{places}f}"

    return table.assign(
        computed=[text(*pair) for pair in zip(table["printed"], table["computed"], strict=True)]
    )
