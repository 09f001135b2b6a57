"""The largest study that is held in memory."""

from occlib.errors import DataError

MAX_CELLS = 50_000_000


def check_size(sites: int, seasons: int, visits: int) -> None:
    if sites * seasons * visits > MAX_CELLS:
        raise DataError(
            f"{sites:,} sites x {seasons:,} seasons x {visits:,} visits is past the limit of {MAX_CELLS:,} cells. "
            "Look for a mistyped season, number the visits from 1 in each season, or split the study."
        )
