"""MARK's .inp format."""

import re

import numpy as np

from occlib.arrays import Array
from occlib.errors import DataError, listing
from occlib.files import blocks
from occlib.files.presence import number
from occlib.surveys import Surveys, cells, histories
from occlib.surveys.long import free_name
from occlib.surveys.options import Options


def _records(text: str) -> list[tuple[int, list[str], str]]:
    """Each record's line, its words, and the comment that stands before it on that line."""
    records: list[tuple[int, list[str], str]] = []
    words: list[str] = []
    line, start, label, name = 1, 1, "", ""
    for match in re.finditer(r"/\*.*?(?:\*/|\Z)|;|\n|(?:(?!/\*)[^\s;])+", text, re.S):
        token = match[0]
        if token.startswith("/*"):
            if not token.endswith("*/"):
                raise DataError(f"The comment that opens on line {line} never closes. End it with */.")
            label = cells.tidy(token[2:-2])
        elif token == ";" and words:
            records.append((start, words, name))
            words = []
        elif token not in (";", "\n"):
            if not words:
                start, name = line, label
            words.append(token)
        if "\n" in token:
            line, label = line + token.count("\n"), ""
    if words:
        raise DataError(f"The record on line {start} has no semicolon at its end. Add one.")
    if not records:
        raise DataError(
            "There are no records. Each is a history, a frequency and a semicolon, as in '0110 1;'."
        )
    return records


def read(text: str, options: Options) -> Surveys:
    records = _records(text)
    first_line, first, _ = records[0]
    groups, rows = options.groups or 1, []
    for line, words, _ in records:
        if not re.fullmatch(r"[01.]+", words[0]):
            raise DataError(f"Line {line} has the history {words[0][:40]!r}. Use only 1, 0 and '.'.")
        if len(words) <= groups:
            raise DataError(f"Line {line} has too few frequencies. Give {groups} after the history.")
        if (len(words), len(words[0])) != (len(first), len(first[0])):
            raise DataError(
                f"Line {line} has {len(words[0])} digits and {len(words) - 1} numbers, but line {first_line} has "
                f"{len(first[0])} and {len(first) - 1}. Look for a missing dot or semicolon."
            )
        try:
            rows.append(np.array(["nan" if cells.fold(w) in cells.MISSING else w for w in words[1:]], float))
        except ValueError:
            raise DataError(
                f"Line {line} holds {listing(words[1:])} after its history. Use numbers."
            ) from None
        if not (rows[-1][:groups] >= 0).all():
            raise DataError(
                f"Line {line} has a negative or missing frequency. Give 0 or more, or check groups=."
            )
    numbers = np.array(rows)
    if options.groups is None and numbers.shape[1] > 1:
        if (numbers[:, 0] == 0).any():
            line = records[int((numbers[:, 0] == 0).argmax())][0]
            raise DataError(f"Line {line} has a frequency of 0, so there may be several groups. Set groups=.")
        options.assume("One group was assumed, so numbers after the first are covariates (see groups=).")

    y: Array = histories.digits("".join(words[0] for _, words, _ in records)).reshape(len(records), -1)
    if options.n_species == 2:
        if y.shape[1] % 2:
            raise DataError(
                f"Two species need two digits a visit, but line {first_line} has {y.shape[1]}. Check n_species=."
            )
        y = y.reshape(len(y), -1, 2)
    elif options.n_species is None:
        options.assume(
            "An .inp file does not say how many species it holds: one was assumed (see n_species=)."
        )
    lengths, seasons = blocks.season_lengths(
        options.seasons, y.shape[1], f"the {y.shape[1]} visits of a history"
    )

    columns = numbers[:, groups:].T
    names = options.covariate_names or [f"cov{i + 1}" for i in range(len(columns))]
    names = [names] if isinstance(names, str) else names
    if len(set(names)) != len(columns) or len(names) != len(columns):
        raise DataError(
            f"The records have {len(columns)} covariates. Give that many different covariate_names."
        )
    record, group = (
        np.nonzero(numbers[:, :groups]) if groups > 1 else (np.arange(len(y)), np.zeros(len(y), int))
    )
    covariates = {
        free_name(str(n), options): values[record] for n, values in zip(names, columns, strict=True)
    }
    if groups > 1:
        covariates["group"] = np.array([f"group {g + 1}" for g in group], object)
    sites = [records[i][2] for i in record]
    return Surveys(
        blocks.into_seasons(y[record], lengths),
        covariates,
        counts=numbers[record, group],
        sites=sites if all(sites) and len(set(sites)) == len(sites) else None,
        seasons=seasons,
        notes=options.notes,
    )


def write(surveys: Surveys, covariates: dict[str, Array]) -> str:
    def comment(text: object) -> str:
        return f"/* {cells.tidy(text).replace('*/', '* /')} */"

    lines = [
        comment(
            f"{surveys.n_seasons} seasons of {surveys.n_visits} visits; {surveys.n_species} species; one group"
        ),
        comment(f"Covariates: {', '.join(covariates) or 'none'}"),
    ]
    for i, history in enumerate(histories.write(surveys.y, separator="")):
        values = [surveys.counts[i], *(column[i] for column in covariates.values())]
        words = ["." if np.isnan(value) else number(value) for value in values]
        lines.append(f"{comment(surveys.sites[i])} {history} {' '.join(words)};")
    return "\n".join(lines) + "\n"
