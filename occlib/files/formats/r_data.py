"""The data frames in R's own files. An .rds holds one object, and an .rda or .RData holds several, by name."""

import io
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from occlib.errors import DataError

SUFFIXES = (".rds", ".rda", ".rdata")


def _since_1970(unit: str) -> Callable[[Any, Any], Any]:
    """R keeps a date as days, and a time as seconds in UTC, with the zone in which to show it."""

    def convert(numbers: Any, attributes: Any) -> Any:
        moments = pd.to_datetime(np.ma.filled(numbers.astype(float), np.nan), unit=unit, utc=True)
        zone = str(attributes.get("tzone", [""])[0]) or "UTC"
        return moments.tz_convert(zone).tz_localize(None).to_numpy()

    return convert


def data_frames(raw: bytes, name: str) -> dict[str, pd.DataFrame]:
    """Every data frame in the file, by name. `name` is for the one in an .rds, which has none of its own."""
    import rdata  # slow to import

    classes = {**rdata.conversion.DEFAULT_CLASS_MAP, "Date": _since_1970("D"), "POSIXct": _since_1970("s")}
    try:
        with warnings.catch_warnings(action="ignore"):  # that a tibble or data.table is read as a data frame
            held = rdata.read_rds(io.BytesIO(raw), constructor_dict=classes)
    except Exception as error:  # a damaged file raises many kinds
        raise DataError(
            f"This cannot be read as an R file ({error}). In R, save the table with write.csv()."
        ) from None
    objects = held if isinstance(held, dict) else {name: held}
    frames = {str(key): value for key, value in objects.items() if isinstance(value, pd.DataFrame)}
    if not frames:
        raise DataError(
            "This R file holds no data frame. In R, make one with as.data.frame(), and save it with write.csv(). "
            "Or give its arrays to oc.Surveys."
        )
    return frames
