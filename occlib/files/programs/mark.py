"""MARK's .inp format."""

import re
from textwrap import wrap
from typing import Any

import numpy as np

from occlib.arrays import Array
from occlib.errors import AmbiguityError, DataError, listing
from occlib.files.building import blocks
from occlib.files.building.covariates import free_name
from occlib.files.layout import counted
from occlib.files.options import Options
from occlib.files.programs import assembling
from occlib.files.programs.presence import number
from occlib.files.values import cells, outcomes
from occlib.surveys import Surveys, histories
from occlib.surveys.coding import from_symbols
from occlib.surveys.spacing import MAX_SKIPPED

Record = tuple[int, list[str], str]
LINE_LIMIT = 240  # characters, by MARK's help on the encounter histories file
_LABEL = re.compile(r"glabel ?\( ?\d+ ?\) ?=(.*)", re.I)
_REMARK = re.compile(r"glabel|comment", re.I)


def _records(text: str) -> list[Record]:
    """Each record's line, its words, and the comment that stands before it on that line."""
    records: list[Record] = []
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


def _from_job(statements: list[Record], options: Options) -> tuple[list[Record], Array | None]:
    """RMark hands MARK a whole job: `proc` lines that describe the data, the records, and then a model.

    Return the records and the time from each visit to the next, and settle `options`.
    """
    texts = [" ".join(words) for _, words, _ in statements]
    is_record = [bool(re.match(r"[\d.]+ ", text)) for text in texts]
    if not any(is_record):
        raise DataError(
            "This is a job for MARK, with proc lines but no records. Choose the file that holds them."
        )
    start = is_record.index(True)
    end = next((i for i in range(start, len(texts)) if texts[i].lower().startswith("proc ")), len(texts))
    setup = "; ".join(texts[:start]) + ";"

    def stated(pattern: str) -> str:
        return found[1].strip() if (found := re.search(pattern, setup, re.I)) else ""

    kind = stated(r"etype ?= ?([^\s;]+)")
    if "occ" not in kind.lower():
        raise DataError(
            f"This is a job for MARK, as RMark writes them, but for the data type {kind or 'unstated'!r}. "
            "Choose one for an occupancy model."
        )
    options.n_species = options.n_species or (2 if "2sp" in kind.lower() else 1)
    if kind.upper().startswith(("MS", "RDMS")) and not options.counts_as_presence:
        options.n_outcomes = options.n_outcomes or 3
    options.groups = options.groups or int(stated(r"groups ?= ?([0-9]{1,6})") or 1)
    options.covariate_names = options.covariate_names or stated(r"icovariates ([^;]*)").split() or None
    intervals = cells.as_numbers(stated(r"time interval ([^;]*)").split())
    if not kind.upper().startswith("RD"):
        options.seasons = options.seasons or 1
    return statements[start:end], intervals if kind.upper().startswith("RD") else None


def _seasons(visits: int, intervals: Array | None, options: Options) -> tuple[list[int], Any, Array | None]:
    """The visits in each season, any labels, and any uneven places. An interval of 0 lies within a season."""
    runs, places = None, None
    if intervals is not None and len(intervals) == visits - 1:
        runs = np.diff([0, *(np.flatnonzero(intervals) + 1), visits]).tolist()
        steps = intervals[intervals != 0]
        if len(set(steps)) > 1 and options.seasons is None:
            if (steps % 1).any() or not ((steps > 0) & (steps <= MAX_SKIPPED)).all():
                options.assume("The file's time intervals are uneven, but each was taken as one step.")
            else:
                places = np.cumsum([0, *steps]).astype(int)
    return *blocks.season_lengths(options.seasons, visits, f"the {visits} visits of a history", runs), places


def read(text: str, options: Options) -> Surveys:
    records, intervals = _records(text), None
    labels = [found[1].strip() for _, words, _ in records if (found := _LABEL.fullmatch(" ".join(words)))]
    if is_job := records[0][1][0].lower() == "proc":
        records, intervals = _from_job(records, options)
    if not (records := [record for record in records if not _REMARK.match(record[1][0])]):
        raise DataError("There are only labels and comments. Add the records, such as '0110 1;'.")
    options.groups = options.groups or len(labels) or None
    first_line, first, _ = records[0]
    groups, rows = options.groups or 1, []
    for line, words, _ in records:
        if not re.fullmatch(r"[0-9.]+", words[0]):
            raise DataError(f"Line {line} has the history {words[0][:40]!r}. Use only digits and '.'.")
        if len(words) <= groups:
            raise DataError(f"Line {line} has too few frequencies. Give {groups} after the history.")
        if (len(words), len(words[0])) != (len(first), len(first[0])):
            raise DataError(
                f"Line {line} has {len(words[0])} digits and {len(words) - 1} numbers, but line {first_line} has "
                f"{len(first[0])} and {len(first) - 1}. Look for a missing dot or semicolon."
            )
        try:
            rows.append(np.array([cells.number(word) for word in words[1:]]))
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
            choices = {counted(n, "group"): {"groups": n} for n in range(1, numbers.shape[1] + 1)}
            question = f"Line {line} has a frequency of 0, so there may be several groups."
            raise AmbiguityError(question, choices, remedy="Set groups=.")
        options.assume("One group was assumed, so numbers after the first are covariates (see groups=).")

    y: Array = from_symbols("".join(words[0] for _, words, _ in records)).reshape(len(records), -1)
    if outcomes.hold_a_pair(y, options):
        y = outcomes.two_species(y)
    else:
        y = assembling.as_outcomes(y, [line for line, _, _ in records], options)
        if y.shape[1] % (n_species := options.coding.n_species):
            raise DataError(
                f"{n_species} species need {n_species} digits a visit, but line {first_line} has {y.shape[1]}. "
                "Check n_species=."
            )
        y = y.reshape(len(y), -1, n_species)
    if options.n_species is None:
        options.assume(
            "An .inp file does not say how many species it holds: one was assumed (see n_species=)."
        )
    lengths, seasons, places = _seasons(y.shape[1], intervals, options)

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
        labels = labels if len(set(labels)) == groups else [f"group {g + 1}" for g in range(groups)]
        covariates["group"] = np.array(labels, object)[group]
    sites = [records[i][2] for i in record]
    surveys = Surveys(
        blocks.into_seasons(y[record], lengths),
        covariates,
        counts=numbers[record, group],
        sites=sites if all(sites) and len(set(sites)) == len(sites) else None,
        seasons=seasons,
        species=options.species or None,
        n_outcomes=options.coding.n_outcomes,
    )
    if places is not None:
        surveys = surveys.replace(seasons=places + 1).with_skipped_seasons()
        options.notes += surveys.notes
    words = [
        "This is a job for MARK, and its proc lines say how to read it."
        if is_job
        else "This is a MARK file.",
        f"Each record is a history of {surveys.n_species} species, then {counted(groups, 'count')} of sites.",
        f"The seasons have {', '.join(map(str, lengths))} visits. Covariates: {listing(covariates, 12)}.",
    ]
    histories_and_counts = {line: " ".join(own[: 1 + groups]) for line, own, _ in records}
    return assembling.finish(surveys, words, histories_and_counts, options)


def write(surveys: Surveys, covariates: dict[str, Array]) -> str:
    def comment(text: object) -> str:
        return f"/* {cells.tidy(text).replace('*/', '* /')} */"

    lines = [
        comment(
            f"{surveys.n_seasons} seasons of {surveys.n_visits} visits; {surveys.n_species} species; one group"
        ),
        *wrap(comment(f"Covariates: {', '.join(covariates) or 'none'}"), LINE_LIMIT),
    ]
    for i, history in enumerate(histories.write(surveys.y, separator="")):
        values = [surveys.counts[i], *(column[i] for column in covariates.values())]
        words = ["." if np.isnan(value) else number(value) for value in values]
        # A statement may run on over several lines, but the site's name stays beside its history.
        opening = f"{comment(surveys.sites[i])} {history} "
        lines += wrap(" ".join(words) + ";", LINE_LIMIT, initial_indent=opening, break_long_words=False)
    return "\n".join(lines) + "\n"
