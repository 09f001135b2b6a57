"""What the readers of PRESENCE and MARK files share, once each has parsed its own format."""

import pandas as pd

from occlib.files import axes, cross_checks
from occlib.files.applying import FIRST_ROWS
from occlib.files.options import Options
from occlib.surveys import Surveys
from occlib.surveys.container import Origin


def finish(surveys: Surveys, words: list[str], lines: dict[int, str], options: Options) -> Surveys:
    """Space the seasons, and say how the file was read. `lines` are its records, by line number."""
    surveys = surveys.spread(*axes.spaced(list(surveys.seasons), options))
    if surveys.sites.dtype.kind not in "iu":
        axes.note_lookalikes(list(surveys.sites), options)
    first = pd.DataFrame({"text": dict(list(lines.items())[:FIRST_ROWS])}).rename_axis("line")
    origin = Origin([*words, cross_checks.totals(surveys)], first, surveys.sites[:FIRST_ROWS], surveys.sites)
    return surveys.replace(notes=options.notes, origin=origin)
