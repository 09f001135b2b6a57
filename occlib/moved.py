"""Keep every name that a release had where it was. Students hold copies of notebooks that use them."""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType
from typing import Any

from occlib.files.read import from_long
from occlib.surveys import Surveys

# A released module -> where its names are now.
MOVED: dict[str, list[str]] = {
    "files.accounts": ["files.cross_checks"],
    "fitting.climbing": ["fitting.bfgs"],
    "fitting.fit": ["models.fit", "models.estimation", "fitting.maximum"],
    "fitting.frequencies": ["inference.checks.frequencies"],
    "fitting.goodness": ["inference.checks.bootstrap"],
    "fitting.pressure": ["fitting.coupling"],
    "fitting.profile": ["inference.profiles"],
    "fitting.selection": ["selection.comparison", "fitting.gaps"],
    "fitting.settling": ["fitting.fixed_point", "models.coupled_fit"],
    "fitting.summaries": ["fitting.column_summaries"],
    "fitting.together": ["fitting.batch", "models.estimation"],
    "fitting.walls": ["fitting.ordering"],
    "inference.checks": ["inference.checks.assumptions"],
    "inference.course": ["inference.prediction.dynamics"],
    "inference.departures": ["inference.checks.score_terms"],
    "inference.effects": ["inference.prediction.effects"],
    "inference.forecast": ["inference.prediction.forecast"],
    "inference.frequencies": ["inference.checks.frequencies"],
    "inference.goodness": ["inference.checks.bootstrap"],
    "inference.mixing": ["inference.posterior.convergence"],
    "inference.new_sites": ["inference.prediction.new_sites"],
    "inference.one_step": ["inference.checks.one_step"],
    "inference.posterior.seasons": ["inference.posterior.deviations"],
    "inference.posterior": ["inference.posterior.draws"],
    "inference.profile": ["inference.profiles"],
    "inference.projection": ["inference.prediction.projection"],
    "inference.residuals": ["inference.checks.residuals"],
    "inference.sampler": ["inference.posterior.sampler"],
    "inference.scores": ["inference.checks.score_tests"],
    "inference.selection": ["selection.comparison"],
    "inference.stepwise": ["selection.stepwise", "selection.search"],
    "inference.stopping": ["inference.checks.stopping_rules"],
    "inference.terms": ["selection.terms"],
    "inference.trend": ["inference.prediction.trend"],
    "inference.validation": ["selection.cross_validation"],
    "models.constraints": ["engine.constraints"],
    "models.engine": ["engine.forward_backward", "engine.simulation"],
    "models.evidence": ["engine.evidence", "engine.records"],
    "models.long_run": ["engine.long_run"],
    "models.model": ["engine.declaration", "engine.process"],
    "models.neighbours": ["engine.neighbours"],
    "models.tables": ["engine.tables"],
    "plots.fields": ["workbook.sources.exercise17.figures"],
    "plots.mechanisms": ["workbook.sources.mechanisms.figures"],
    "plots.ponds": ["workbook.sources.skelly_meir.figures"],
    "plots.springs": ["workbook.sources.nicol.figures"],
    "publishing.destination": ["files.destination"],
    "studies": [],
    "studies.example": ["datasets"],
    "studies.management": ["workbook.sources.nicol.management"],
    "studies.mechanisms": ["workbook.sources.mechanisms.world"],
    "studies.neighbours": ["workbook.sources.nicol.reserve"],
    "studies.nicol": ["workbook.sources.nicol.analysis"],
    "studies.nicol_results": ["workbook.sources.nicol.results"],
    "studies.planning": ["planning.study_design"],
    "studies.ponds": ["workbook.sources.skelly_meir.analysis"],
    "surveys.options": ["files.options"],
    "surveys.preparation": ["files.preparation"],
    "workbook.analysis": ["workbook.report.analysis"],
    "workbook.candidates": ["workbook.report.candidates"],
    "workbook.checking": ["workbook.exercises.checking"],
    "workbook.cli": ["publishing.cli"],
    "workbook.conclusions": ["workbook.scorecard.conclusions"],
    "workbook.editions": ["publishing.editions"],
    "workbook.effects": ["inference.prediction.effects", "plots.effects"],
    "workbook.explorer": ["workbook.widgets.explorer"],
    "workbook.figures": ["plots.figures"],
    "workbook.findings": ["workbook.report.findings"],
    "workbook.methods": ["workbook.report.methods"],
    "workbook.notebooks": ["publishing.notebooks"],
    "workbook.pages": ["publishing.pages"],
    "workbook.painter": ["workbook.widgets.redraw"],
    "workbook.reading": ["workbook.report.reading"],
    "workbook.report.accounts": ["workbook.report.fitted_models"],
    "workbook.report": ["publishing.report"],
    "workbook.scorecard": ["workbook.scorecard.claims"],
    "workbook.sections": ["workbook.report.sections"],
    "workbook.sliders": ["workbook.widgets.sliders"],
    "workbook.summary": ["workbook.report.summary"],
}


def _within_occlib(name: str) -> str:
    return name.removeprefix("occlib.") if name.startswith("occlib.") else ""


def _forward(module: ModuleType) -> None:
    """Let a module find its old names and its old submodules, but only when somebody asks for one."""
    path = _within_occlib(module.__name__)

    def homes() -> list[ModuleType]:
        return [import_module(f"occlib.{home}") for home in MOVED.get(path, [])]

    def find(name: str) -> Any:
        if name == "__all__" and path in MOVED:  # for `import *`
            return [name for home in [*homes(), module] for name in vars(home) if not name.startswith("_")]
        if f"{path}.{name}".lstrip(".") in MOVED:
            return import_module(f"{module.__name__}.{name}")
        # A package is asked for its own submodules before they are loaded, and a home may be one of them.
        if not name.startswith("__") and not _exists(f"{module.__name__}.{name}", module):
            for home in homes():
                if hasattr(home, name):
                    return getattr(home, name)
        raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")

    vars(module)["__getattr__"] = find


def _exists(name: str, package: ModuleType) -> bool:
    return PathFinder.find_spec(name, vars(package).get("__path__", [])) is not None


class Forwarder(MetaPathFinder, Loader):
    """Loads a released module: as it is today if it still exists, and otherwise empty. Then forwards the rest."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if _within_occlib(name) not in MOVED:
            return None
        today = PathFinder.find_spec(name, path)
        spec = ModuleSpec(name, self, loader_state=today, is_package=True)
        if today:
            spec.submodule_search_locations = today.submodule_search_locations
        return spec

    def exec_module(self, module: ModuleType) -> None:
        if today := module.__spec__ and module.__spec__.loader_state:
            module.__file__ = today.origin
            today.loader.exec_module(module)
        _forward(module)


def forward_old_names() -> None:
    Surveys.from_long = classmethod(from_long)
    sys.meta_path.insert(0, Forwarder())
    for name, module in list(sys.modules.items()):  # those that were loaded before the forwarder
        if name.partition(".")[0] == "occlib" and (
            hasattr(module, "__path__") or _within_occlib(name) in MOVED
        ):
            _forward(module)
