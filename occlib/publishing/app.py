"""A page of menus that leads from a survey file to notebook 04's report. It takes no formulas."""

import base64
import html
import tempfile
from pathlib import Path
from typing import Any

import ipywidgets as widgets
from IPython.utils.capture import capture_output

from occlib.errors import AmbiguityError, InputError
from occlib.files.read import read_surveys
from occlib.publishing import report
from occlib.selection.terms import usable
from occlib.surveys import Surveys
from occlib.workbook.data import data_file
from occlib.workbook.report.advice import SWITCHES
from occlib.workbook.report.analysis import STEPS
from occlib.workbook.report.reading import show_reading

BUILT_IN = {
    "season": "a rate for each season",
    "trend": "a steady change over the seasons",
    "visit": "detection by visit",
    "season_visit": "detection by visit, anew each season",
}
_WIDE = {"style": {"description_width": "initial"}, "indent": False, "layout": {"width": "auto"}}
_STYLE = """<style>
.occlib-app .widget-html-content { min-width: 0 }
.occlib-app td, .occlib-app th { padding: 0 .6em } .occlib-app p { line-height: 1.4; margin: .4em 0 }
</style>"""


def _heading(text: str) -> widgets.HTML:
    return widgets.HTML(f"<h2>{text}</h2>")


class App:
    def __init__(self) -> None:
        self._folder = tempfile.TemporaryDirectory()
        self.path: Path | None = None
        self.answers: dict[str, Any] = {}
        self.upload = widgets.FileUpload(description="Upload a file", layout={"width": "180px"})
        self.example = widgets.Button(description="Take the example", layout={"width": "180px"})
        self.seasons = widgets.BoundedIntText(
            0,
            max=10_000,
            description="Seasons, if the file does not say (0 if it does)",
            style=_WIDE["style"],
            layout={"width": "400px"},
        )
        self.pair = widgets.Checkbox(description="It is a PRESENCE or MARK file of two species", **_WIDE)
        self.counted = widgets.Checkbox(
            description="It holds counts: take any above 0 as a detection", **_WIDE
        )
        self.message, self.reading, self.result = (
            widgets.HTML(),
            widgets.HTML(layout={"overflow": "auto"}),
            widgets.HTML(),
        )
        self.question, self.ticks = widgets.VBox(), widgets.VBox()
        self.switches = {one: widgets.Checkbox(description=one.label, **_WIDE) for one in SWITCHES.values()}
        self.start = widgets.Button(description="Run", button_style="primary", disabled=True)
        self.bar, self.step = widgets.IntProgress(max=len(STEPS) + 1), widgets.Label()

        self.upload.observe(self._uploaded, "value")
        self.example.on_click(lambda _: self.open(data_file("synthetic_wetlands.csv")))
        for control in (self.seasons, self.pair, self.counted):
            control.observe(lambda _: self.read(), "value")
        self.start.on_click(lambda _: self.run())
        parts = [
            widgets.HTML(
                f"{_STYLE}<h1>occlib: from a survey file to a report</h1><p>Your file stays on this computer.</p>"
            ),
            _heading("1. Choose a file"),
            widgets.HBox([self.upload, self.example]),
            *(self.seasons, self.pair, self.counted, self.message, self.question),
            *(_heading("2. Check how it was read"), self.reading),
            *(_heading("3. Tick what might matter"), self.ticks, *self.switches.values()),
            *(
                _heading("4. Run, and read the report"),
                widgets.HBox([self.start, self.bar, self.step]),
                self.result,
            ),
        ]
        self.box = widgets.VBox(parts, layout={"width": "100%", "max_width": "960px", "margin": "0 auto"})
        self.box.add_class("occlib-app")

    @property
    def options(self) -> dict[str, Any]:
        chosen = {
            "seasons": self.seasons.value,
            "n_species": 2 * self.pair.value,
            "counts_as_presence": self.counted.value,
        }
        return {name: value for name, value in chosen.items() if value} | self.answers

    def _uploaded(self, _: object) -> None:
        if self.upload.value:
            (file,) = self.upload.value
            path = Path(self._folder.name, Path(file.name).name)
            path.write_bytes(file.content)
            self.upload.value = ()  # so that the same file, once mended, can be chosen again
            self.open(path)

    def open(self, path: Path) -> None:
        self.path, self.answers = None, {}
        self.seasons.value, self.pair.value, self.counted.value = 0, False, False
        self.path = path
        self.read()

    def read(self) -> None:
        if self.path is None:
            return
        self.message.value = self.reading.value = self.result.value = self.step.value = ""
        self.question.children, self.ticks.children, self.start.disabled, self.bar.value = (), (), True, 0
        try:
            surveys = read_surveys(self.path, **self.options)
        except Exception as error:  # whatever the file, the page must go on
            self.message.value = _complaint(error)
            if isinstance(error, AmbiguityError) and error.choices:
                self._ask(error.choices)
        else:
            self._offer(surveys)

    def _ask(self, choices: dict[str, Any]) -> None:
        menu = widgets.Dropdown(
            options=list(choices), value=None, description="Which is it?", layout={"width": "auto"}
        )

        def answered(_: object) -> None:
            self.answers |= choices[menu.value]
            self.read()

        menu.observe(answered, "value")
        self.question.children = (menu,)

    def _offer(self, surveys: Surveys) -> None:
        with capture_output() as shown:
            show_reading(surveys)
        self.message.value = f"<p><b>{html.escape(self.path.name if self.path else '')}</b> was read.</p>"
        self.reading.value = "".join(output.data["text/html"] for output in shown.outputs)
        advised, reasons = usable(surveys)
        self._names = [name for name in surveys.covariates if "`" not in name] + [
            n for n in BUILT_IN if n not in surveys.covariates and (n in advised or n in reasons)
        ]
        labels = [
            (name if name in surveys.covariates else BUILT_IN[name])
            + (f" (not advised: {reasons[name]})" if name in reasons else "")
            for name in self._names
        ]
        self.ticks.children = [
            widgets.Checkbox(name in advised, description=label, **_WIDE)
            for name, label in zip(self._names, labels, strict=True)
        ]
        self.start.disabled = False

    def run(self) -> None:
        terms = [name for name, tick in zip(self._names, self.ticks.children, strict=True) if tick.value]
        switched = {one.parameter: one.value for one, box in self.switches.items() if box.value}
        self.start.disabled, self.result.value, self.bar.value = True, "", 0
        try:
            page, archive = report.in_this_kernel(
                {"data": str(self.path), "terms": terms, **switched, **self.options}, self._reached
            )
        except Exception as error:
            self.result.value, self.step.value = _complaint(error), "Stopped"
        else:
            link = f"data:application/zip;base64,{base64.b64encode(archive).decode()}"
            self.result.value = (
                f'<p><a download="report.zip" href="{link}"><b><u>Download the report and its tables</u></b></a></p>'
                f'<iframe title="The report" sandbox style="box-sizing: border-box; width: 100%; height: 80vh" '
                f'srcdoc="{html.escape(page)}"></iframe>'
            )
            self.bar.value, self.step.value = self.bar.max, "Done"
        self.start.disabled = False

    def _reached(self, step: str) -> None:
        self.bar.value, self.step.value = list(STEPS).index(step) + 1, f"{step}…"


def _complaint(error: Exception) -> str:
    text = (
        str(error)
        if isinstance(error, InputError)
        else f"occlib failed, with {type(error).__name__}: {error}"
    )
    return f'<p role="alert" style="color: #A33">{html.escape(text)}</p>'
