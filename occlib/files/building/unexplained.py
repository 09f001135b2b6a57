"""Before surveys are handed over, look for anything in them that contradicts the reading."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from occlib.arrays import Array
from occlib.errors import listing
from occlib.files.layout import counted
from occlib.files.values import cells
from occlib.labels import Quoting
from occlib.surveys import Surveys
from occlib.surveys.barren import barren_levels
from occlib.surveys.container import visits_made
from occlib.surveys.coordinates import usual_pair
from occlib.surveys.long import by_visit

_PLACE = re.compile(
    r"(site|place|location|locality|station|river|stream|lake|island|region|reserve|park|block|grid|transect|route)"
    r"(id|name|code)?"
)


def noted(surveys: Surveys) -> Surveys:
    looks = (_ignored_columns, _barren_levels, _shared_names, _unlinked_sites)
    found = [note for look in looks for note in look(surveys)]
    surveys.notes = list(dict.fromkeys(surveys.notes + found))
    return surveys


def _first(surveys: Surveys, visits: Array) -> str:
    site, season, visit = np.argwhere(visits)[0]
    return (
        f"{counted(visits.sum(), 'visit')}, first at site {str(surveys.sites[site])!r}, "
        f"season {surveys.seasons[season]}, visit {surveys.visits[visit]}"
    )


def _ignored_columns(surveys: Surveys) -> Iterator[str]:
    """Effort, counts and frequencies that became mere covariates."""
    for name, values in surveys.covariates.items():
        word = cells.squash(name)
        if values.dtype == object:
            continue
        if word in cells.ALIASES["effort"]:
            idle = visits_made(surveys) & (by_visit(values, surveys.y.shape[:3]) == 0)
            if idle.any() and np.nanmin(values) == 0:
                yield f"{name!r} is 0 in {_first(surveys, idle)}. If no survey was made, leave its detection blank."
        elif word in (*cells.ALIASES["number"], *cells.ALIASES["detected"]) and values.ndim == 3:
            if (missed := (values > 0) & (surveys.by_species == 0).all(axis=3)).any():
                yield (
                    f"{name!r} is above 0 with no detection in {_first(surveys, missed)}. "
                    f"If it holds the detections, set detected={name!r}."
                )
        elif word in ("counts", *cells.ALIASES["counts"]) and values.ndim == 1 and (values != 1).any():
            yield f"{name!r} is a covariate. If it says how many sites a row stands for, set counts={name!r}."


def _barren_levels(surveys: Surveys) -> Iterator[str]:
    for name, (level, visits) in barren_levels(surveys).items():
        remedy = f"set visited={name!r}" if level == "0" else "leave their detections blank"
        is_text = surveys.covariates[name].dtype == object
        quoted, unquoted = (
            f"Nothing is ever found where {name!r} {value}, in {_first(surveys, visits)}. "
            f"They count as searches that found nothing. If those visits were not made, {remedy}."
            for value in (f"is {level}", "has one of its labels" if is_text else f"is {level}")
        )
        yield Quoting(quoted).with_unquoted(unquoted)


def _places(surveys: Surveys) -> dict[str, Array]:
    return {
        name: values for name, values in surveys.covariates.items() if _PLACE.fullmatch(cells.squash(name))
    }


def _shared_names(surveys: Surveys) -> Iterator[str]:
    """A site that lies in two places is probably two sites."""
    for name, values in _places(surveys).items():
        if values.ndim > 1 and values.dtype == object:
            moved = pd.DataFrame(values.reshape(len(values), -1)).nunique(axis=1).to_numpy() > 1
            yield (
                f"{name!r} changes within the sites {listing(surveys.sites[moved], 4)}. "
                f"If those are different sites with one name, set site=({name!r}, ...)."
            )


def _unlinked_sites(surveys: Surveys) -> Iterator[str]:
    """Names that never last beyond a season, or that stand at one spot, may be those of deployments."""
    once = surveys.n_seasons > 1 and visits_made(surveys).any(axis=2).sum(axis=1).max() == 1
    grouping = [name for name, values in _places(surveys).items() if values.ndim == 1 and _recur(values)]
    if once:
        remedy = (
            f"If {grouping[0]!r} names the sites, set site={grouping[0]!r}." if grouping else "Check site=."
        )
        yield f"No site has visits in two seasons, so no change can be seen. {remedy}"
    elif pair := usual_pair(name for name, values in surveys.covariates.items() if values.ndim == 1):
        spots = pd.DataFrame({name: surveys.covariates[name] for name in pair}, surveys.sites).dropna()
        if len(shared := spots.index[spots.duplicated(keep=False)]):
            yield f"The sites {listing(shared, 4)} share their coordinates. If they are one place, check site=."


def _recur(values: Array) -> bool:
    return bool(pd.Series(values).dropna().duplicated().any())
