"""Carry whatever the instructor has entered in the table of marks over to a new one."""

from collections.abc import Collection
from pathlib import Path

import pandas as pd

from occlib.errors import DataError
from occlib.files.formats.grid import naming
from occlib.files.options import Options
from occlib.files.read import read_grid
from occlib.labels import tidy

KEPT = "Your own marks were kept, where the marker gives"


def read(path: Path) -> pd.DataFrame:
    """As text, by student, however a spreadsheet has saved it. A file that is not there gives no rows."""
    if not path.exists():
        return pd.DataFrame()
    with naming(str(path)):
        grid = read_grid(path, Options.of(decimal=".")).cells.map(tidy)
        header = [name or f"column {number}" for number, name in grid.iloc[0].items()]
        rows = grid.iloc[1:].set_axis(header, axis=1)
        rows = rows[(rows != "").any(axis=1)]
        if "student" not in header or not rows.columns.is_unique or not rows["student"].is_unique:
            raise DataError("It needs a column 'student', and each student and each column just once.")
    return rows.set_index("student")


def merged(
    fresh: pd.DataFrame, entered: pd.DataFrame, given: pd.DataFrame, questions: Collection[str], reset: bool
) -> pd.DataFrame:
    """`fresh` marks, with the instructor's own from `entered`. All three tables are text, by student.

    `given` is what the marker gave last time, so a cell that differs from it is the instructor's. With `reset`,
    changes to the marker's own marks and notes are let go. The written marks and any added columns always stay.
    """
    table = fresh.reindex(columns=list(dict.fromkeys([*fresh, *entered])), fill_value="")
    for student, row in entered.iterrows():
        if student in given.index:
            before = given.loc[student].reindex(row.index, fill_value="")
        else:  # the first release of the marker kept no copy, so any mark above 0 may be the instructor's
            before = pd.Series("", row.index).mask(row.index.isin([*questions, "total"]), "0")
            before = before.mask(row.index == "note", row)
        changed = row[row != before]
        if student not in fresh.index:
            if len(changed):
                table.loc[student] = row.reindex(table.columns, fill_value="")
            continue
        if reset:
            changed = changed.drop([*questions, "total", "note"], errors="ignore")
        table.loc[student, changed.index] = changed
        kept = [name for name in [*questions, "total"] if table.at[student, name] != fresh.at[student, name]]
        if kept and "total" not in kept:
            marks = pd.to_numeric(table.loc[student, list(questions)].str.replace(",", "."), errors="coerce")
            table.at[student, "total"] = f"{marks.sum():g}"
        if kept and "note" not in changed:
            ours = ", ".join(f"{name} = {fresh.at[student, name]}" for name in kept)
            table.at[student, "note"] = f"{fresh.at[student, 'note']} {KEPT} {ours}.".strip()
    return table
