"""What the readers of PRESENCE and MARK files share, once each has parsed its own format."""

import numpy as np
import pandas as pd

from occlib.arrays import Array
from occlib.errors import DataError
from occlib.files.building import axes, cross_checks
from occlib.files.building.applying import FIRST_ROWS
from occlib.files.options import Options
from occlib.files.values import cells, outcomes
from occlib.surveys import Surveys
from occlib.surveys.container import Origin


def as_outcomes(y: Array, lines: list[int], options: Options) -> Array:
    """`y` has a row for each of the `lines`."""

    def first(marked: Array) -> str:
        row, visit = np.argwhere(marked)[0]
        return f"Line {lines[row]}, visit {visit + 1} holds {y[row, visit]:g}"

    if (broken := (y < 0) | (y % 1 > 0)).any():
        raise DataError(f"{first(broken)}. Use {options.coding.allowed}, or '-' if it is missing.")
    if (odd := outcomes.unexplained(y, options)).any():
        raise outcomes.question(first(odd), y, options)
    return outcomes.as_outcomes(y, options)


def _with_named_columns(surveys: Surveys, options: Options) -> Surveys:
    """As in a table, `suitable=` and `counts=` name covariates that are something more."""
    covariates, changes = dict(surveys.covariates), {}
    for role, name in (("suitable", options.suitable), ("counts", options.counts)):
        if name is not None or (role == "suitable" and role in covariates):
            changes[role] = covariates.pop(cells.require_column(covariates, str(name or role), role))
    if "suitable" in changes and changes["suitable"].ndim == 1:
        changes["suitable"] = np.repeat(changes["suitable"][:, None], surveys.n_seasons, axis=1)
    return surveys.replace(covariates=covariates, **changes)


def finish(surveys: Surveys, words: list[str], lines: dict[int, str], options: Options) -> Surveys:
    """Space the seasons, and say how the file was read. `lines` are its records, by line number."""
    surveys = _with_named_columns(surveys, options)
    if options.site is None:
        surveys = surveys.replace(sites=None)
    elif options.stated("site"):
        options.assume("This kind of file has no column of sites, so site= was not used.")
    for name in options.stated("season", "visit", "header", "sheet", "season_first", "dayfirst"):
        options.assume(f"This kind of file has no use for {name}=, so it was not used.")
    if len(options.named) == surveys.n_species:
        surveys = surveys.replace(species=options.named)
    surveys = surveys._spread(*axes.spaced(list(surveys.seasons), options))
    if surveys.sites.dtype.kind not in "iu":
        axes.note_lookalikes(list(surveys.sites), options)
    first = pd.DataFrame({"text": dict(list(lines.items())[:FIRST_ROWS])}).rename_axis("line")
    origin = Origin([*words, cross_checks.totals(surveys)], first, surveys.sites[:FIRST_ROWS], surveys.sites)
    return surveys.replace(notes=options.notes + surveys.notes, origin=origin)
