"""Save a notebook's tables, and tell the reader where they are."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from occlib.files.destination import Destination, files_among
from occlib.files.write import csv_text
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


def save_tables(
    tables: Mapping[str, pd.DataFrame], results: str | Path | None, notebook: str, inputs: Iterable[Any] = ()
) -> None:
    """Write each table as a CSV file in the folder `results`, and say where. With no folder, say how to give one.

    The folder is made if need be. Nothing is written if that would replace one of the `inputs`, or a file
    that occlib did not write.
    """
    if not results:
        say(
            'Nothing was saved. To keep the tables as CSV files, set results = "results" in the first code cell, '
            "and run the notebook again."
        )
        return
    files, guard = as_files(tables), destination(results, notebook, inputs)
    guard.save(files)
    where = "go with the page" if os.environ.get(BY_COMMAND) else f"are saved in {guard.folder.resolve()}"
    say(f"These tables {where}: {', '.join(sorted(files))}.")
