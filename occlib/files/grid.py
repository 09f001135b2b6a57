"""From bytes on disk to a grid of cells, indexed by the row numbers that users see."""

import codecs
import csv
import io
import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from occlib.errors import DataError, InputError, listing
from occlib.surveys import cells
from occlib.surveys.options import Options

MAX_BYTES = 1_000_000_000
MAX_TABLE_CELLS = 100_000_000
_MARKS = {codecs.BOM_UTF32_LE: "utf-32", codecs.BOM_UTF16_LE: "utf-16", codecs.BOM_UTF16_BE: "utf-16"}
_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Put the file's name before any complaint about it."""
    try:
        yield
    except InputError as error:
        raise DataError(f"{path.name}: {error}") from None


def read_bytes(path: Path) -> bytes:
    try:
        if path.stat().st_size > MAX_BYTES:
            raise DataError(f"The file is past the limit of {MAX_BYTES // 10**6:,} MB. Split it.")
        return path.read_bytes()
    except OSError as error:
        raise DataError(f"Cannot open {path}: {error.strerror}. Check the path.") from None


def decode(raw: bytes, options: Options) -> str:
    """Text with plain line ends."""
    encoding = options.encoding or next((name for mark, name in _MARKS.items() if raw.startswith(mark)), None)
    if encoding is None and raw[:400].count(0) > len(raw[:400]) / 4:
        encoding = "utf-16-le" if raw[1:400:2].count(0) > raw[0:400:2].count(0) else "utf-16-be"
    try:
        text = raw.decode(encoding or "utf-8")
    except (UnicodeError, LookupError) as error:
        if encoding:
            raise DataError(f"The file cannot be read as {encoding}: {error}. Set encoding=.") from None
        text = _code_page(raw, options)
    text = text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise DataError(
            f"Line {line} holds a NUL byte, so this is damaged or not text. Save it again as CSV or .xlsx."
        )
    if not text.strip():
        raise DataError("The file is empty. Choose the file that holds the surveys.")
    return text


def _code_page(raw: bytes, options: Options) -> str:
    """Refuse text that is mostly UTF-8, in which one name could come out in two spellings."""
    partly = raw.decode("utf-8", errors="replace")
    if 2 * partly.count("\ufffd") <= len(partly) - len(partly.encode("ascii", errors="ignore")):
        line = partly.count("\n", 0, partly.index("\ufffd")) + 1
        raise DataError(f"Line {line} is not UTF-8, but much of the file is. Retype it, or set encoding=.")
    options.assume("The file is not UTF-8 and was read as Windows-1252. If names look wrong, set encoding=.")
    return raw.decode("cp1252", errors="backslashreplace")


def read_grid(path: Path, options: Options, sheet: str | int | None = None) -> pd.DataFrame:
    """Every cell as it stands, without empty rows and columns. Column labels count from 1."""
    raw = read_bytes(path)
    grid = (
        _excel(raw, sheet, options)
        if raw.startswith((_ZIP, _OLD_EXCEL))
        else _delimited(decode(raw, options), options)
    )
    grid.index, grid.columns = pd.RangeIndex(1, len(grid) + 1), pd.RangeIndex(1, grid.shape[1] + 1)
    empty = np.arange(len(grid))
    for column in grid:  # each column need only look at the rows that are still in doubt
        codes, values = pd.factorize(grid[column].to_numpy()[empty])
        empty = empty[np.array([cells.fold(value) in ("", "na") for value in values] + [True])[codes]]
    if len(empty):
        grid = grid.drop(grid.index[empty])
    grid = grid[[column for column in grid if any(map(cells.tidy, grid[column].to_numpy()))]]
    if grid.empty:
        raise DataError("The file holds no table. Choose the file, or the sheet=, that holds the surveys.")
    return grid


def _delimited(text: str, options: Options) -> pd.DataFrame:
    declared = re.match(r'"?sep=([,;\t|])"?[,;\t|]*\n', text)
    if declared:
        text = text[declared.end() - 1 :]
    lines = [line for line in text[:200_000].split("\n")[:200] if line.strip()]

    def agreement(separator: str) -> tuple[int, bool]:
        widths = Counter(re.sub(r'"[^"]*"', "", line).count(separator) for line in lines)
        return max((rows for width, rows in widths.items() if width), default=0), separator != ","

    separator = declared[1] if declared else max(",;\t|", key=agreement)
    if not agreement(separator)[0]:
        separator = ","
    if separator == ";" and options.decimal is None:
        _settle_decimal(text, options)
    width = max((line.count(separator) for line in lines), default=0) + 1
    _check_cells(text.count("\n"), width)
    try:
        # Pandas only warns when it cuts a first row that is too long.
        with warnings.catch_warnings(action="error", category=pd.errors.ParserWarning):
            return pd.read_csv(
                io.BytesIO(text.encode(errors="replace")),
                sep=separator,
                header=None,
                names=range(width),
                dtype=object,
                na_filter=False,
                skip_blank_lines=False,
                skipinitialspace=True,
                index_col=False,
            )
    except pd.errors.ParserWarning:
        raise DataError("Row 1 runs on over several lines. Look there for a stray quote.") from None
    except (ValueError, csv.Error) as error:
        reason = str(error).split("error: ")[-1].strip()
        raise DataError(
            f"The table is damaged: {reason}. Look there for a stray quote or {separator!r}."
        ) from None


def _settle_decimal(text: str, options: Options) -> None:
    """Where semicolons separate columns, a comma is usually the decimal mark and a point marks thousands."""
    if re.search(r"\d,\d", text):
        options.decimal = ","
        options.assume(
            "Columns are separated by semicolons, so commas in numbers were read as decimal marks."
        )
        return
    cell = r'(?m)(?:^|;)[ "]*[-+]?({})[ "]*(?=;|$)'
    grouped = r"[1-9]\d{0,2}\.\d{3}"
    unsettled = "." in text and not re.search(cell.format(rf"(?!{grouped}\b)\d*\.\d+"), text)
    if unsettled and (found := re.search(cell.format(grouped), text)):
        line = text.count("\n", 0, found.end()) + 1
        raise DataError(
            f"Line {line} holds {found[1]!r}. Is its point a decimal mark? Set decimal='.' or decimal=','."
        )


def _check_cells(rows: int, columns: int) -> None:
    if rows * columns > MAX_TABLE_CELLS:
        raise DataError(
            f"{rows:,} rows x {columns:,} columns is past the limit of {MAX_TABLE_CELLS:,} cells in a table. "
            "Delete any stray far-off cells, or split the file."
        )


def _only_table(book: pd.ExcelFile, options: Options) -> str:
    """The one sheet with data. Notes, which fill a single column, do not compete with a table."""
    names = [name for name in book.sheet_names if name != options.covariates]
    widths = {name: book.parse(name, header=None, nrows=50).notna().any().sum() for name in names}
    filled = [name for name in names if widths[name]]
    tables = [name for name in filled if widths[name] > 1] or filled
    if len(tables) > 1:
        raise DataError(f"The workbook has the sheets {listing(tables)}. Choose one with sheet=.")
    if len(filled) > 1:
        options.assume(f"Sheet {tables[0]!r} was read, as the others hold one column at most (see sheet=).")
    return (tables or book.sheet_names)[0]


def _excel(raw: bytes, sheet: str | int | None, options: Options) -> pd.DataFrame:
    try:
        if (
            raw.startswith(_ZIP)
            and sum(i.file_size for i in zipfile.ZipFile(io.BytesIO(raw)).infolist()) > MAX_BYTES
        ):
            raise DataError(
                f"The workbook unpacks to more than the limit of {MAX_BYTES // 10**6:,} MB. Use CSV."
            )
        quiet: dict[str, Any] = {} if raw.startswith(_ZIP) else {"logfile": io.StringIO()}
        with (
            warnings.catch_warnings(action="ignore"),
            pd.ExcelFile(io.BytesIO(raw), engine_kwargs=quiet) as book,
        ):
            names = book.sheet_names
            if sheet is None:
                sheet = _only_table(book, options)
            chosen = cells.find_column(names, str(sheet)) or dict(enumerate(names)).get(sheet)  # type: ignore[arg-type]
            if chosen is None:
                raise DataError(f"There is no sheet {sheet!r}. Choose sheet= from {listing(names)}.")
            if raw.startswith(_ZIP):
                _check_cells(book.book[chosen].max_row or 0, book.book[chosen].max_column or 0)
            return book.parse(chosen, header=None, dtype=object, na_filter=False).fillna("#ERROR")
    except DataError:
        raise
    except Exception as error:  # damaged workbooks raise many kinds
        raise DataError(f"The workbook cannot be opened ({error}). Save it again as .xlsx or CSV.") from None
