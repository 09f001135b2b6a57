"""Save a notebook's tables, and tell the reader where they are."""

import io
import os
from collections.abc import Iterable, Mapping
from itertools import product
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib import rc_context

from occlib.files.write import csv_text
from occlib.storage.destination import Destination, files_among
from occlib.workbook.display import say

BY_COMMAND = "OCCLIB_COMMAND"  # set while the command or the app runs a notebook, and collects its files


def destination(results: str | Path, notebook: str, inputs: Iterable[Any] = ()) -> Destination:
    """The guard on a notebook's `results` folder. `inputs` are the parameters that may name files."""
    return Destination(
        Path(os.path.expanduser(results)),
        notebook,
        inputs=files_among(inputs),
        elsewhere='Set results to another folder, such as "results"',
        insist=", or move those files",
    )


def as_files(tables: Mapping[str, pd.DataFrame]) -> dict[str, bytes]:
    return {f"{name}.csv": csv_text(table.reset_index()).encode() for name, table in tables.items()}


def for_a_paper(figures: Mapping[str, Any]) -> dict[str, bytes]:
    """Each figure as a PDF with its fonts embedded, and as a PNG of 300 dots to the inch. Neither holds a date."""
    files = {}
    for (name, picture), (kind, blank) in product(
        figures.items(), {"pdf": "CreationDate", "png": "Software"}.items()
    ):
        with rc_context({"pdf.fonttype": 42}):
            picture.savefig(buffer := io.BytesIO(), format=kind, dpi=300, metadata={blank: None})
        files[f"figures/{name}.{kind}"] = buffer.getvalue()
    return files


def save_tables(
    tables: Mapping[str, pd.DataFrame],
    results: str | Path | None,
    notebook: str,
    inputs: Iterable[Any] = (),
    others: Mapping[str, bytes] | None = None,
) -> None:
    """Write each table as a CSV file in the folder `results`, and say where. With no folder, say how to give one.

    The folder is made if need be. Nothing is written if that would replace one of the `inputs`, or a file
    that occlib did not write. `others` are more files to save with them, by name.
    """
    if not results:
        say(
            'Nothing was saved. To keep the tables as CSV files, set results = "results" in the first code cell, '
            "and run the notebook again."
        )
        return
    files, guard = as_files(tables) | dict(others or {}), destination(results, notebook, inputs)
    guard.save(files)
    where = "go with the page" if os.environ.get(BY_COMMAND) else f"are saved in {guard.folder.resolve()}"
    names = {name.partition("/")[0] + "/" if "/" in name else name for name in files}
    say(f"These {'files' if others else 'tables'} {where}: {', '.join(sorted(names))}.")
