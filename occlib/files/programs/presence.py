"""PRESENCE's .pao format."""

import re
from typing import Any

import numpy as np
import pandas as pd

from occlib.arrays import Array
from occlib.errors import DataError, listing
from occlib.files.building import blocks
from occlib.files.building.covariates import free_name, numbers_or_labels
from occlib.files.options import Options
from occlib.files.programs import assembling
from occlib.files.values import cells, outcomes
from occlib.limits import check_size
from occlib.surveys import Surveys
from occlib.surveys.long import by_visit

TITLE = "Written by occlib"
_WORD = re.compile(r"(?i)(?<![\w.])(?!nan?\b)[^\W\d]")  # but no exponent, and no NA


class _Lines:
    def __init__(self, text: str) -> None:
        self.lines = [(n, line.strip()) for n, line in enumerate(text.split("\n"), 1) if line.strip()]
        self.position = 0

    def take(self, count: int, what: str) -> list[tuple[int, str]]:
        if self.position + count > len(self.lines):
            raise DataError(
                f"The file ends at line {self.lines[-1][0]}, before {what}. Save it again from PRESENCE."
            )
        self.position += count
        return self.lines[self.position - count : self.position]

    def whole_numbers(self, what: str, count: int | None = None) -> list[int]:
        number, line = self.take(1, what)[0]
        words = re.split(r"[\s,]+", line.split(";")[0].strip(", \t"))
        if not all(re.fullmatch("[0-9]{1,9}", word) for word in words) or count not in (None, len(words)):
            raise DataError(
                f"Line {number} should give {what}, but holds {line[:40]!r}. Check the counts above it."
            )
        return [int(word) for word in words]

    def block(self, rows: int, widths: tuple[int, ...], what: str) -> Array:
        table: list[Array] = []
        for number, line in self.take(rows, f"the end of {what}"):
            words = line.partition(";")[0].split()  # GENPRES ends each row with one
            try:
                table.append(np.array([cells.number(word) for word in words]))
            except ValueError:
                raise DataError(
                    f"Line {number}, in {what}, holds {line[:40]!r}. Use numbers, and '-' if missing."
                ) from None
            if len(words) not in widths or len(words) != len(table[0]):
                expected = len(table[0]) if len(table) > 1 else widths[0]
                raise DataError(f"Line {number}, in {what}, has {len(words)} values. Give {expected}.")
        return np.array(table)

    def labels(self, rows: int, width: int, name: str, options: Options) -> Array:
        """RPresence writes a factor's labels unquoted, with tabs between them."""
        lines = self.take(rows, f"the end of covariate {name!r}")
        table = [[line] if width == 1 else line.split("\t" if "\t" in line else None) for _, line in lines]
        for (number, _), words in zip(lines, table, strict=True):
            if len(words) != width:
                raise DataError(
                    f"Line {number}, in covariate {name!r}, has {len(words)} values. Give {width}."
                )
        column = pd.Series(np.ravel(table), np.repeat([number for number, _ in lines], width), name=name)
        return numbers_or_labels(column, name, options)[0].reshape(rows, width)

    def covariates(self, rows: int, width: int, kind: str, options: Options) -> dict[str, Array]:
        found = {}
        for _ in range(self.whole_numbers(f"the number of {kind} covariates", 1)[0]):
            number, name = self.take(1, f"the name of a {kind} covariate")[0]
            if name in found:
                raise DataError(f"Line {number} repeats the covariate name {name!r}. Rename one.")
            coming = self.lines[self.position : self.position + rows]
            if any(_WORD.search(line.partition(";")[0]) for _, line in coming):
                found[name] = self.labels(rows, width, name, options)
            else:
                found[name] = self.block(rows, (width,), f"covariate {name!r}")
        return found


def read(text: str, options: Options) -> Surveys:
    _require_two_at_most(options.coding.n_species)
    lines = _Lines(text)
    rows, visits = lines.whole_numbers("the numbers of rows and visits", 2)
    if not rows * visits:
        raise DataError("Line 1 gives no rows or no visits. Correct it.")
    check_size(rows, 1, visits)
    table = lines.block(rows, (visits, visits + 1), "the detections")
    y, counts = table[:, :visits], table[:, visits] if table.shape[1] > visits else np.ones(rows)
    if (bad := ~(counts >= 0)).any():
        raise DataError(
            f"Line {lines.lines[1 + bad.argmax()][0]} ends with a negative or missing frequency. Give 0 or more."
        )
    by_site = {name: values[:, 0] for name, values in lines.covariates(rows, 1, "site", options).items()}
    by_survey = lines.covariates(rows, visits, "visit", options)
    lengths = lines.whole_numbers("the visits in a season")
    number, line = lines.lines[lines.position - 1]
    if (methods := line.partition(";")[2].strip()).isdecimal() and int(methods) > 1:
        options.assume(
            f"Line {number} gives {methods} methods a survey. Each method's column was taken as a visit of its own, "
            "which treats them as independent. For a detection rate each, use p='~visit'."
        )
    stated = visits // lengths[0] if len(lengths) == 1 and lengths[0] and not visits % lengths[0] else lengths
    if options.seasons is None and not isinstance(stated, int) and (sum(lengths) != visits or 0 in lengths):
        raise DataError(
            f"Line {number} gives seasons of {lengths} visits, but there are {visits}. Set seasons=."
        )
    runs = lengths if sum(lengths) == visits and 0 not in lengths else None
    lengths, seasons = blocks.season_lengths(options.seasons or stated, visits, "the visits", runs)
    tail = [line for _, line in lines.lines[lines.position :]]
    sites, visit_names = _names(tail, rows, visits)
    coded = outcomes.hold_a_pair(y, options)
    if options.n_species is None and tail[:1] == [TITLE] and sites and _are_stacked(sites):
        options.n_species = 2
    if re.search(rf"(?m)(^|\s){cells.NO_DATA}([.,]0*)?(\s|$)", text):
        options.assume(f"{cells.NO_DATA} is PRESENCE's code for a missing value, and was taken as one.")
    per_row: dict[str, Any] = {"the frequency": counts, **by_site}
    per_row |= {name: blocks.coarsest(blocks.into_seasons(v, lengths)) for name, v in by_survey.items()}
    if len(per_row) < 1 + len(by_site) + len(by_survey):
        raise DataError("A site covariate and a visit covariate have the same name. Rename one.")

    if coded:
        y = outcomes.two_species(y)
    else:
        y = assembling.as_outcomes(y, [number for number, _ in lines.lines[1 : rows + 1]], options)
        if options.n_species == 2:
            y = _unstack(y, per_row, options)
            per_row = {name: values[: len(y)] for name, values in per_row.items()}
            sites = sites and sites[: len(y)]
        elif options.n_species is None:
            options.assume(
                "A .pao file does not say how many species it holds: one was assumed (see n_species=)."
            )
    if sites and len(set(sites)) < len(sites):
        options.assume("Some site names are repeated, so sites were numbered instead.")
        sites = None
    counts = per_row.pop("the frequency")
    surveys = Surveys(
        blocks.into_seasons(y, lengths),
        {free_name(name, options): values for name, values in per_row.items()},
        counts=counts,
        sites=sites,
        seasons=seasons or _season_labels(visit_names, lengths),
        species=options.species or None,
        n_outcomes=options.coding.n_outcomes,
    )
    records = dict(lines.lines[1 : rows + 1])
    words = [
        "This is a PRESENCE file.",
        f"Lines {min(records)} to {max(records)} are the detections, of {surveys.n_species} species: one row per site"
        f"{', and last its frequency' if table.shape[1] > visits else ''}.",
        f"The seasons have {', '.join(map(str, lengths))} visits.",
        f"Site covariates: {listing(by_site, 12)}. Visit covariates: {listing(by_survey, 12)}.",
    ]
    return assembling.finish(surveys, words, records, options)


def _second_names(names: list[str]) -> list[str]:
    """Names for the second species' rows. RPresence refuses a file in which any name repeats."""
    ending = " (B)"
    while {name + ending for name in names} & set(names):
        ending += "'"
    return [name + ending for name in names]


def _are_stacked(names: list[str]) -> bool:
    """Whether these are the names that `write` gives two species' rows, or once gave them."""
    upper, lower = names[: len(names) // 2], names[len(names) // 2 :]
    return lower in (upper, _second_names(upper))


def _require_two_at_most(n_species: int) -> None:
    if n_species > 2:
        raise DataError(f"A .pao file holds one species or two, not {n_species}. Use a .csv or an .inp.")


def _unstack(y: Array, per_row: dict[str, Array], options: Options) -> Array:
    if len(y) % 2:
        raise DataError(f"Two stacked species need an even number of rows, not {len(y)}. Check n_species=.")
    for name, values in per_row.items():
        upper, lower = np.split(values, 2)
        if ((upper != lower) & ~(pd.isna(upper) & pd.isna(lower))).any():
            raise DataError(
                f"{name!r} differs between the rows of the two species. Correct it, or check n_species=."
            )
    options.assume("The upper half of the rows was taken as species A, and the lower as B.")
    return np.stack(np.split(y, 2), axis=-1)


def _names(tail: list[str], rows: int, visits: int) -> tuple[Any, list[str]]:
    """After the title may come a name for each row, and then for each visit."""
    if len(tail) <= rows:
        return None, []
    return [cells.tidy(name) for name in tail[1 : rows + 1]], tail[rows + 1 : rows + 1 + visits]


def _season_labels(visit_names: list[str], lengths: list[int]) -> Any:
    if len(visit_names) != sum(lengths):
        return None
    labels = [visit_names[start].rpartition("-")[0] for start in np.cumsum([0, *lengths[:-1]])]
    if not all(labels) or len(set(labels)) < len(labels):
        return None
    return (
        [int(label) for label in labels]
        if all(re.fullmatch("0|[1-9][0-9]{0,8}", x) for x in labels)
        else labels
    )


def number(value: float) -> str:
    return "-" if np.isnan(value) else repr(float(value)).removesuffix(".0")


def write(surveys: Surveys, covariates: dict[str, Array]) -> str:
    """Two species are stacked. Suitability and season covariates become visit covariates."""
    _require_two_at_most(surveys.n_species)
    copies, shape = surveys.n_species, surveys.y.shape[:3]

    def block(table: Array) -> list[str]:
        return ["\t".join(map(number, row)) for row in table.reshape(len(table), -1)]

    y = np.moveaxis(surveys.y.reshape(shape[0], -1, copies), -1, 0).reshape(shape[0] * copies, -1)
    lines = [f"{len(y)}\t{y.shape[1]}"]
    lines += block(
        y if (surveys.counts == 1).all() else np.column_stack([y, np.tile(surveys.counts, copies)])
    )
    if surveys.suitable is not None:
        covariates = covariates | {"suitable": surveys.suitable}
    by_site = {name: values for name, values in covariates.items() if values.ndim == 1}
    for group in (by_site, {n: by_visit(v, shape) for n, v in covariates.items() if n not in by_site}):
        lines.append(str(len(group)))
        for name, values in group.items():
            lines += [cells.tidy(name), *block(values) * copies]
    lines += [",".join([str(surveys.n_visits)] * surveys.n_seasons), TITLE]
    names = [cells.tidy(site) for site in surveys.sites]
    lines += names + (_second_names(names) if copies == 2 else [])
    lines += [
        f"{season}-{visit + 1}" for season in map(cells.tidy, surveys.seasons) for visit in range(shape[2])
    ]
    return "\n".join(lines) + "\n"
