"""Say what to do in the reader's own terms: Python in a notebook, -p in the command, a control in the app."""

import os
import re
import shlex
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from occlib.inference.checks.assumptions import ALPHA, Check
from occlib.models.mixture import Mixture
from occlib.models.model import Model
from occlib.selection.rivals import MARGIN, Tried
from occlib.workbook.report import words
from occlib.workbook.saving import BY_COMMAND


class Switch(NamedTuple):
    parameter: str
    value: Any
    label: str  # of its box in the app


SWITCHES = {
    "census": Switch("census", True, "No visit can miss the species"),
    "kinds": Switch("mixture", "p", "Detection is low at one kind of site"),
    "false": Switch("model", "false_positives", "Some detections are false"),
    "space": Switch("neighbours", True, "Sites depend on their neighbours"),
}
_OPTION = re.compile(r"(?:^|[ (])(?:oc\.\w|[a-z_]+=)")
_CODE = re.compile(r"\b(fit|oc|surveys)\.\w|\w=[\s.,]")


def reader_of(parameters: Mapping[str, Any]) -> str:
    """Only the app follows the steps."""
    if parameters.get("on_step"):
        return "app"
    return "command" if os.environ.get(BY_COMMAND) else "notebook"


def how_to(reader: str, parameter: str, value: Any, label: str = "") -> str:
    if reader == "app":
        return f"tick “{label}”" if label else ""
    if reader == "command":
        return f"add -p {parameter} {shlex.quote(str(value))}"
    return f"set {parameter} = {value!r}"


def for_reader(reader: str, text: str) -> str:
    """A library's warning, less any sentence that only a programmer could act on."""
    sentences = re.split(r"(?<=\.) (?=[A-Z]|fit\.)", text)
    return " ".join(one for one in sentences if reader == "notebook" or not _CODE.search(one))


def without_code(text: str) -> str:
    """An error or a note for the app, where no option can be typed. Its first sentence is the cause, and stays."""
    cause, *rest = re.split(r"(?<=[.?]) (?=[A-Z])", re.sub(r" \(see \w+=\)", "", text))
    cause = re.sub(r"\b([a-z_]+)=(?=[\s.,])", r"your choice of \1", cause)
    cause = re.sub(r"\b([a-z_]+)=", r"\1 set to ", cause)
    return " ".join([cause, *(one for one in rest if not _OPTION.search(one))])


def as_candidate(model: Model) -> str:
    plain = model._unmixed() if isinstance(model, Mixture) else model
    parts = [f"{family} ~ {text.lstrip('~ ')}" for family, text in plain.formulas.items() if text != "~1"]
    parts += [" = ".join(tie) for tie in plain._constraints.ties]
    parts += [f"{name} = {value:g}" for name, value in plain._constraints.fixed.items()]
    return "; ".join(parts + [f"mixture ~ {' + '.join(model.on)}"] if isinstance(model, Mixture) else parts)


def _to_adopt(reader: str, tried: Tried) -> str:
    if tried.alternative.kind in SWITCHES:
        how = how_to(reader, *SWITCHES[tried.alternative.kind])
    else:
        how = how_to(reader, "candidates", as_candidate(tried.alternative.model))
    return f" For a report on that model, {how}." if how and tried.alternative.kind != "covariates" else ""


def on_check(reader: str, name: str, check: Check, rivals: Sequence[Tried]) -> str:
    """The report has already tried what a check points to, so this says what came of it."""
    if not check.p_value < ALPHA:
        return check.advice.sign
    answers = [
        one
        for one in rivals
        if (name == "detection" and one.alternative.kind in words.OF_DETECTION)
        or (check.advice.addition and one.alternative.addition == check.advice.addition)
    ]
    fitted = sorted((one for one in answers if one.gain is not None), key=lambda one: -(one.gain or 0))
    if not fitted:
        return f"{check.advice.sign} No model here allows for that."
    supposing = words.assumption(fitted[0].alternative).supposing
    if not fitted[0].kept:
        return (
            f"{check.advice.sign} A model in which {supposing} was tried, but gains under {MARGIN} in AICc."
        )
    outcome = f"A model in which {supposing} fits better, and the findings allow for it."
    return f"{check.advice.sign} {outcome}{_to_adopt(reader, fitted[0])}"
