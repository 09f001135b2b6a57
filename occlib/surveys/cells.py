"""Read columns as people type them. A column's index holds the row numbers that messages cite.

Work is done once for each distinct value, which keeps millions of rows quick.
"""

import contextlib
import re
import unicodedata
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from occlib.arrays import Array
from occlib.errors import DataError, listing
from occlib.surveys.options import Options

MISSING = {"", "-", ".", "na", "n/a", "#n/a", "nan", "null", "–", "—"}
YES_NO = dict.fromkeys(["yes", "y", "true", "t", "present"], 1.0) | dict.fromkeys(
    ["no", "n", "false", "f", "absent"], 0.0
)
ALIASES = {
    "site": ("siteid", "sitename", "sites", "station", "plot", "pond", "territory", "unit", "id"),
    "season": ("year", "primary", "period"),
    "visit": ("survey", "occasion", "replicate", "secondary", "date", "surveydate", "visitdate"),
    "detected": ("detection", "det", "present", "presence", "observed", "seen"),
    "counts": ("frequency", "freq", "count"),
    "history": ("histories", "ch", "detectionhistory", "encounterhistory"),
}
# How spreadsheets are told that a cell is text and not a formula.
GUARDED = re.compile(r"'*[=+\-@]")
# Full-width letters and digits, the minus sign and the zero-width space.
_LOOKALIKES = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)} | {0x2212: ord("-"), 0x200B: None}


def tidy(value: Any) -> str:
    """A cell as text, without stray spaces."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    text = str(value)
    if not text.isascii():
        text = unicodedata.normalize("NFC", text).translate(_LOOKALIKES)
    text = " ".join(text.split())
    return text[1:] if text.startswith("'") and GUARDED.match(text) else text


def fold(value: Any) -> str:
    return tidy(value).casefold()


def squash(name: Any) -> str:
    """A header without letter case, spaces or underscores."""
    return re.sub(r"[\s_]", "", fold(name))


def natural_key(label: Any) -> tuple[list[Any], str]:
    """Sorts "season 10" after "season 9"."""
    parts = re.split(r"([0-9]{1,18})", str(label).casefold())
    return [int(part) if i % 2 else part for i, part in enumerate(parts)], str(label)


def find_column(columns: Iterable[Any], name: str | None, role: str = "") -> Any:
    """The column of that name; failing that, and if the name is the role's default, its usual alias."""
    columns = list(columns)
    if name is None or name in columns:
        return name
    for wanted in (squash(name), *(ALIASES.get(role, ()) if name == role else ())):
        matches = [column for column in columns if squash(column) == wanted]
        if len(matches) > 1:
            raise DataError(f"The columns {listing(matches)} could each be {name!r}. Rename one of them.")
        if matches:
            return matches[0]
    return None


def require_column(columns: Iterable[Any], name: str | None, role: str) -> Any:
    columns = list(columns)
    if (found := find_column(columns, name, role)) is None:
        raise DataError(
            f"There is no column {name!r}. Name the right one with {role}=, from {listing(columns, 30)}."
        )
    return found


def distinct(column: pd.Series) -> tuple[Array, list[str]]:
    """Each row's code, -1 if missing, and the tidied text that each code stands for."""
    codes, values = pd.factorize(column)
    texts = [tidy(value) for value in values]
    present = np.array([text.casefold() not in MISSING for text in texts] + [False])
    renumbered = np.where(present, present.cumsum() - 1, -1)
    return renumbered[codes], [text for text, kept in zip(texts, present, strict=False) if kept]


def where(column: pd.Series, rows: Array) -> str:
    """Describe the first of the marked cells."""
    first = int(np.argmax(rows))
    cell = column.iloc[first]
    shown = "nothing" if pd.isna(cell) or not tidy(cell) else repr(tidy(cell)[:60])
    return f"Row {column.index[first]}, column {column.name!r} holds {shown}"


def as_numbers(texts: Iterable[str]) -> Array:
    """NaN where the text is no finite number."""
    values = np.array(pd.to_numeric(pd.Series(list(texts), dtype=object), errors="coerce"), float)
    return np.where(np.isfinite(values), values, np.nan)


def binary(column: pd.Series, options: Options, counts_allowed: bool = True) -> Array:
    """1, 0 and NaN from those digits, yes and no, or TRUE and FALSE."""
    codes, texts = distinct(column)
    numbers = as_numbers(re.sub(r",0$", "", text) for text in texts)
    meanings = [YES_NO.get(text.casefold(), number) for text, number in zip(texts, numbers, strict=True)]
    values = np.array([*meanings, np.nan])[codes]
    counted = (values > 1) & (values % 1 == 0) & counts_allowed
    if (bad := (codes >= 0) & (values != 0) & (values != 1) & ~counted).any():
        raise DataError(
            f"{where(column, bad)}. Use 1 or 0, yes or no, or leave the cell blank if it is missing."
        )
    if counted.any():
        if not options.counts_as_presence:
            raise DataError(
                f"{where(column, counted)}, not 0 or 1. If these are counts of animals, "
                "counts_as_presence=True takes any above 0 as a detection."
            )
        options.assume("Counts above 0 were taken as detections.")
    return np.minimum(values, 1)


def labels(column: pd.Series, options: Options) -> tuple[Array, list[str]]:
    """Codes and labels, joining spellings that differ only in letter case."""
    codes, texts = distinct(column)
    uses = np.bincount(codes + 1, minlength=len(texts) + 1)[1:]
    spelling: dict[str, str] = {}
    for _, text in sorted(zip(-uses, texts, strict=True)):
        if spelling.setdefault(text.casefold(), text) != text:
            options.assume(f"In {column.name!r}, labels that differ only in letter case were taken as one.")
    names = sorted(spelling.values(), key=natural_key)
    position = {name.casefold(): i for i, name in enumerate(names)}
    return np.array([position[text.casefold()] for text in texts] + [-1])[codes], names


def covariate(column: pd.Series, options: Options) -> Array:
    """Numbers if every value is one, 1 and 0 for yes and no, and otherwise labels."""
    if pd.api.types.is_numeric_dtype(column):
        return column.to_numpy(float, na_value=np.nan)
    if options.decimal != ",":
        with contextlib.suppress(ValueError, TypeError, IndexError):  # the usual case, and much the quickest
            given = column.to_numpy(object)
            new = np.append(True, given[1:] != given[:-1])  # a site's rows mostly stand together
            values = given[new].astype(float)[new.cumsum() - 1]
            if not np.isinf(values).any() and not column.iloc[:1000].astype(str).str.contains("_").any():
                return values
    codes, texts = distinct(column)
    if all(text.casefold() in YES_NO and len(text) > 1 for text in texts):
        return np.array([YES_NO[text.casefold()] for text in texts] + [np.nan])[codes]
    if all(re.fullmatch(r"[-+]?[\d., ]+([eE][-+]?\d+)?", text) for text in texts):
        values = as_numbers(_plain_numbers(column, codes, texts, options))
        if not np.isnan(values).any():
            return np.append(values, np.nan)[codes]
    codes, names = labels(column, options)
    return np.array([*names, None], object)[codes]


def _plain_numbers(column: pd.Series, codes: Array, texts: list[str], options: Options) -> list[str]:
    """Take out thousands separators, and make the decimal mark a point."""

    def rewritten(decimal: str) -> list[str] | None:
        group = " ," if decimal == "." else " ."
        shape = re.compile(rf"[-+]?([1-9]\d{{0,2}}([{group}]\d{{3}})+|\d*)([{decimal}]\d*)?([eE][-+]?\d+)?")
        if not all(map(shape.fullmatch, texts)):
            return None
        table = str.maketrans(decimal, ".", group)
        return [text.translate(table) for text in texts]

    point, comma = rewritten("."), rewritten(",")
    if point is not None and comma is not None and point != comma:
        if options.decimal is None and any("," in text for text in texts):
            unclear = np.array(["," in text for text in texts] + [False])[codes]
            raise DataError(
                f"{where(column, unclear)}. Is its comma a decimal mark? Set decimal=',' or decimal='.'."
            )
        return comma if options.decimal == "," else point
    if point is None and comma is not None:
        options.assume("Commas in numbers were read as decimal marks.")
    return point or comma or texts
