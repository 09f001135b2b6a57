"""`settings.json`: what a run was given, so that it can be run again. It is a stored format."""

import json
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from occlib.errors import InputError
from occlib.storage.destination import digest
from occlib.workbook.display import package_versions
from occlib.workbook.report.analysis import FILE_PARAMETERS

MAX_BYTES = 250_000_000  # of the files that the app takes at once, or unpacks from a saved analysis
NAME = "settings.json"
FORMAT = 1


def each_file(parameters: Mapping[str, Any], change: Callable[[str, str], Any]) -> dict[str, Any]:
    """The parameters, with `change(parameter, file)` in place of each file that they name."""

    def changed(name: str, given: Any) -> Any:
        if isinstance(given, Mapping):
            return {key: changed(name, one) for key, one in given.items()}
        if isinstance(given, list | tuple):
            return [changed(name, one) for one in given]
        return change(name, str(given)) if given and isinstance(given, str | Path) else given

    return {name: changed(name, v) if name in FILE_PARAMETERS else v for name, v in parameters.items()}


def as_text(notebook: str, parameters: Mapping[str, Any], folder: Path) -> str:
    """Files are given by their way from `folder`, where this will lie, so that the two can move together."""
    inputs = []

    def recorded(_: str, given: str) -> str:
        path = Path(os.path.expanduser(given)).resolve()
        if not path.is_file():  # a sheet's name
            return given
        way = Path(os.path.relpath(path, folder.resolve()) if path.drive == folder.resolve().drive else path)
        inputs.append({"name": path.name, "path": way.as_posix(), "sha256": digest(path)})
        return way.as_posix()

    stored = {"format": FORMAT, "notebook": notebook, "parameters": each_file(parameters, recorded)}
    return (
        json.dumps(stored | {"inputs": inputs, "versions": package_versions()}, indent=1, default=str) + "\n"
    )


def parse(text: bytes, title: str = NAME) -> dict[str, Any]:
    try:
        stored = json.loads(text)
        if stored["format"] > FORMAT:
            raise InputError(f"{title} was written by a later occlib. Upgrade to open it.")
        texts = [
            stored["notebook"],
            *(one[key] for one in stored["inputs"] for key in ("name", "path", "sha256")),
        ]
        if isinstance(stored["parameters"], dict) and all(isinstance(text, str) for text in texts):
            return dict(stored)
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, RecursionError):
        pass
    raise InputError(
        f"{title} is damaged, or occlib did not write it. Choose the {NAME} of a results folder."
    )


def reopen(path: Path, given: Mapping[str, Any]) -> tuple[str, dict[str, Any], list[str]]:
    """The notebook; its parameters, of which `given` replaces any; and a warning for each input that has changed."""
    stored, warnings = parse(path.read_bytes(), str(path)), []
    inputs = {one["path"]: one for one in stored["inputs"]}

    def found(parameter: str, way: str) -> str:
        if way not in inputs:
            return way
        name = Path(inputs[way]["name"]).name
        places = [place for place in (path.parent / way, path.parent / name, Path(name)) if place.is_file()]
        if not places:
            raise InputError(
                f"{name} is no longer at {path.parent / way}. Say where, with -p {parameter} FILE."
            )
        if digest(places[0]) != inputs[way]["sha256"]:
            warnings.append(f"{name} has changed since these settings were saved, so the results may differ.")
        return str(places[0])

    kept = {name: value for name, value in stored["parameters"].items() if name not in given}
    return stored["notebook"], each_file(kept, found) | dict(given), warnings
