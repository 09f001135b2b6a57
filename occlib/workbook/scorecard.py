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
from occlib.workbook.display import say, show

VERDICTS = ("reproduced", "erratum", "differs", "illustrated")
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
]
_BOUNDS = {"<=": operator.le, ">=": operator.ge, "<": operator.lt, ">": operator.gt}
SOURCES = {
    "skelly_meir": ("Skelly and Meir 1997", "01_pond_rules"),
    "exercise17": ("Exercise 17", "02_habitat_suitability"),
    "nicol": ("Nicol et al. 2015", "03_gambusia_rfbe"),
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
    return pd.read_csv(path, dtype=str, keep_default_na=False, index_col="id")


class Scorecard:
    def __init__(self, claims: str | Path) -> None:
        self.name, self.claims = Path(claims).stem, read_claims(claims)
        self.rows: dict[str, dict[str, Any]] = {}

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
        excuse = (
            listed["known"] if listed["known"] in VERDICTS[1:3] and listed["explanation"] else "unexplained"
        )
        verdict = "illustrated" if listed["basis"] == "stand-in" else "reproduced" if agrees else excuse
        self.rows[claim] = dict(listed) | {
            "source": SOURCES[self.name][0],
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
        counts = table["verdict"].value_counts()
        say(
            f"{len(table)} claims. "
            + ", ".join(f"{v}: {counts[v]}" for v in VERDICTS if v in counts).capitalize()
            + "."
        )
        if results:
            table.to_csv(Path(results, f"claims_{self.name}.csv"), index=False)


def readable(table: pd.DataFrame) -> pd.DataFrame:
    """Computed values as text, to one digit more than was printed."""

    def text(printed: str, computed: float) -> str:
        places = -int(Decimal(printed.lstrip("<>=")).as_tuple().exponent)
        if "e" in printed.lower():
            return f"{computed:.2e}"
        places = 0 if places == 0 and computed % 1 == 0 else max(places + 1, 3 * (printed[0] in "<>"))
        return f"{round(computed, places) + 0.0:.{places}f}"

    return table.assign(
        computed=[text(*pair) for pair in zip(table["printed"], table["computed"], strict=True)]
    )
