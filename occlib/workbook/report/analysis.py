"""Everything that the report on a user's file says, worked out from notebook 04's parameters."""

import warnings
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property
from itertools import chain
from numbers import Real
from operator import methodcaller
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from joblib import cpu_count

from occlib.errors import InputError, ModelError, OccupancyWarning, require_count
from occlib.fitting.gaps import resolve_gaps
from occlib.fitting.search import one_thread
from occlib.fitting.species_likelihood import any_species
from occlib.inference.checks import assumptions
from occlib.inference.checks.bootstrap import GoodnessOfFit
from occlib.inference.posterior.draws import sampling_cost
from occlib.inference.prediction.effects import effects
from occlib.inference.prediction.forecast import forecast
from occlib.inference.prediction.future import Future
from occlib.models.community import CommunityFit, with_found_species
from occlib.repeat import each
from occlib.selection.comparison import compare, fit_all
from occlib.selection.cross_validation import cross_validate
from occlib.selection.rivals import FAR_BEHIND
from occlib.selection.stepwise import Selection, select
from occlib.selection.terms import usable
from occlib.selection.tested import covariates_of
from occlib.surveys.coordinates import coordinate_names, usual_pair
from occlib.workbook import saving
from occlib.workbook.data import data_file
from occlib.workbook.report import advice, community, findings, judging, levels, standing, words
from occlib.workbook.report.candidates import build, neighbours_for, suggested_model
from occlib.workbook.report.fitted_models import OUTLOOK_RUNS, FittedModel
from occlib.workbook.report.reading import read_from, read_other_sites
from occlib.workbook.report.rivalry import Rivalry

NOTEBOOK = "04_your_own_data"
FILE_PARAMETERS = ("data", "effort", "covariates", "new_data")
# Each step's name, and its method.
STEPS = {
    "Reading": "_read",
    "Choosing a model": "_choose",
    "Testing its fit": "_test",
    "Fitting its rivals": "_fit_rivals",
    "Holding out sites": "_hold_out",
    "Estimating": "_estimate",
    "The trend": "_trend",
    "The findings": "_judge",
    "The forecast": "_forecast",
    "The outlook": "_outlook",
}
COMMUNITY_STEPS = {
    "Reading": "_read",
    "Choosing a model": "_fit_community",
    "The findings": "_judge_community",
}
OPTIONAL = ("Holding out sites", "The forecast", "The outlook")
TABLES: tuple[str, ...] = (
    *("findings", "rivals", "models", "models_qaicc", "held_out", "warnings", "checks", "fit_by_season"),
    *("reach", "estimates", "coefficients", "effects", "occupancy"),
    *("trend", "turnover", "projection", "forecast", "forecast_share"),
    *("species", "richness", "richness_by_site"),
)
FILES = ("summary.txt", "figures/summary.pdf", "figures/summary.png", *(f"{name}.csv" for name in TABLES))
KINDS: dict[str, tuple[Any, str]] = {
    "data": (str | PathLike, "the path of a file"),
    "new_data": (str | PathLike, "the path of a file"),
    "results": (str | PathLike, "the path of a folder"),
    "terms": (str | Collection, 'a list of covariates, such as ["area", "depth"]'),
    "candidates": (str | Collection, 'models, such as "constant | psi ~ area"'),
    "labels": (Mapping, 'words for the figures, such as {"season": "Year"}'),
    "new_data_columns": (Mapping, 'each covariate\'s column in new_data, such as {"elev": "elevation"}'),
    "n": (Real, "a sample size above zero"),
    **dict.fromkeys(("model", "rule", "timing", "gaps"), (str, "one of the words in the first cell")),
}
LARGE_STUDY = 8000  # in cells of the likelihood
HELD_OUT_MODELS = 3  # the best few, and the simplest beside them
HELD_OUT_STARTS = 2  # a large study has one, since its likelihood seldom has a second maximum


class Analysis:
    """`tables` holds the results by file name, and `remarks` each step's warnings or its reason for giving nothing."""

    def __init__(self, parameters: Mapping[str, Any]) -> None:
        self.given: defaultdict[str, Any] = defaultdict(lambda: None, parameters)
        _check_settings(self.given)
        self.seed = int(self.given["seed"] or 0)
        self.tables: dict[str, pd.DataFrame] = {}
        self.remarks: dict[str, list[str]] = {}
        self.test: GoodnessOfFit | None = None
        self.maps: dict[str, tuple[pd.DataFrame, Any, Any]] = {}
        self.reader = advice.reader_of(parameters)
        self.findings: list[standing.Finding] = []
        self.inputs = [self.given[name] for name in FILE_PARAMETERS]
        if results := self.given["results"]:  # a clash is better found before the work than after it
            saving.destination(results, NOTEBOOK, self.inputs).check(FILES)
        self.figures: dict[str, Any] = {}  # as the sections draw them
        self.community: CommunityFit | None = None
        self.selection: Selection | None = None
        self.kind = ""
        for name, method in STEPS.items():
            if self.kind == "community" and not (method := COMMUNITY_STEPS.get(name, "")):
                continue
            if self.given["on_step"]:
                self.given["on_step"](name)
            with self._noting(name, name in OPTIONAL):
                getattr(self, method)()
        self.tables["findings"] = standing.table(self.findings)

    @contextmanager
    def _noting(self, name: str, optional: bool) -> Iterator[None]:
        remarks = self.remarks.setdefault(name, [])
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", OccupancyWarning)
            try:
                yield
            except InputError as error:
                if not optional:
                    raise
                remarks.append(f"This part is left out. {error}")
        ours = (str(warning.message) for warning in caught if issubclass(warning.category, OccupancyWarning))
        remarks += dict.fromkeys(advice.for_reader(self.reader, text) for text in ours)

    def _read(self) -> None:
        self.path = Path(self.given["data"] or data_file("synthetic_wetlands.csv"))
        self.synthetic = "synthetic" in self.path.name.lower()
        self.surveys = self.as_read = read_from(self.path, self.given)
        self.surveys.notes = [getattr(note, "unquoted", note) for note in self.surveys.notes]
        everything = self.given["species"] == "all" and self.surveys.n_species > 1
        self.kind = self.given["model"] or ("community" if everything else suggested_model(self.surveys))
        other_sites = self.given["new_data"]
        self.grid = read_other_sites(other_sites, self.given["new_data_columns"]) if other_sites else None

    def _fit_community(self) -> None:
        given = self.given
        kind = suggested_model(any_species(self.surveys))
        inner = build(
            kind,
            given["candidates"] or "constant",
            n_outcomes=self.surveys.n_outcomes,
            census=bool(given["census"]),
        )
        self.surveys = with_found_species(self.surveys)
        models = community.candidates(inner, self.surveys, given["terms"])
        self.gaps = given["gaps"] or "fill"
        self.gap_models: list[Any] = list(models.values())
        self.surveys = resolve_gaps(self.surveys, models, self.gaps)
        fits = fit_all(models, self.surveys, given["n"], seed=self.seed, jobs=given["jobs"])
        self.chosen = compare(fits).index[0]
        fits |= fit_all(
            community.rivals(fits[self.chosen]), self.surveys, given["n"], seed=self.seed, jobs=given["jobs"]
        )
        ranking = self.tables["models"] = compare(fits)
        rivals = ranking.index[ranking["delta"] <= FAR_BEHIND].intersection(
            [self.chosen, *community.SEASONAL.values()], sort=False
        )
        self.communities = {name: fits[name] for name in rivals}
        self.chosen = rivals[0]
        self.community = fits[self.chosen]

    def _judge_community(self) -> None:
        assert (fit := self.community)
        tables = {name: one.richness(seed=self.seed) for name, one in self.communities.items()}
        found, trends = zip(*community.trends(self.communities, self.seed), strict=True)
        self.findings += [community.richness(tables, community.flaws_of(fit)), *filter(None, found)]
        self.findings += community.effects(fit)
        self.tables |= {
            "coefficients": fit.summary(),
            "species": fit.by_species(),
            "richness": tables[self.chosen],
            "richness_by_site": fit.richness("site", self.seed),
            "trend": pd.concat(dict(zip(fit.species, trends, strict=True)), names=["of"]),
        }

    def _choose(self) -> None:
        given, self.rule = self.given, self.given["rule"] or "tested"
        if given["candidates"] and given["terms"] is not None:
            raise ModelError("terms is for a search, and candidates is for your own list. Set one of them.")
        models = build(
            self.kind,
            given["candidates"] or "constant",
            given["timing"] or "current",
            given["mixture"],
            self.surveys.n_outcomes,
            bool(given["census"]),
        )
        near = neighbours_for(self.surveys, given["neighbours"], given["reach"], given["neighbour_weight"])
        models = {name: model.with_neighbours(near) for name, model in models.items()}
        if given["candidates"]:
            self.gaps, self.gap_models = given["gaps"], list(models.values())
            surveys = resolve_gaps(self.surveys, models, self.gaps) if self.gaps else self.surveys
            self.fits = fit_all(models, surveys, given["n"], given["starts"], self.seed, given["jobs"])
            self.tables["models"] = compare(self.fits)
            self.offered = set(usable(surveys)[0])
            self.tests = len({pair for fit in self.fits.values() for pair in covariates_of(fit)})
        else:
            self.gaps = given["gaps"] or "fill"
            self.fits = self.selection = select(
                models["constant"],
                self.surveys,
                given["terms"],
                given["n"],
                self.seed,
                self.gaps,
                given["starts"],
                rule=self.rule,
            )
            self.offered, self.tests = self.selection.offered, self.selection.tests
            self.gap_models, self.tables["models"] = self.selection.gap_models, self.selection.table()
        self.chosen = self.selection.chosen if self.selection else self.tables["models"].index[0]
        self.best = self.fits[self.chosen]
        self.surveys = self.best.surveys

    def _test(self) -> None:
        if reason := findings.why_no_bootstrap(self.best, self.given["gof_runs"]):
            self.remarks["Testing its fit"].append(reason)
        else:
            self.tested = self.chosen
            self.test = self.best.goodness_of_fit(self.given["gof_runs"], self.seed, self._jobs)
            self.tables["fit_by_season"] = self.test.by_season
        if self.test and self.test.steady and self.test.c_hat > 1:
            if self.best.n > self.tables["models"]["k"].min() + 2:
                self.tables["models_qaicc"] = compare(self.fits, self.test.c_hat).rename(
                    columns={"aicc": "qaicc"}
                )
                if not self.selection:  # a search steered by AICc has not explored what QAICc would choose
                    self.chosen = self.tables["models_qaicc"].index[0]
            self.best = self.fits[self.chosen].with_c_hat(self.test.c_hat)
        covariates = [name for name in self.surveys.covariates if name in self.offered]
        with one_thread():
            self.checks = assumptions.run(self.best, covariates=covariates)
        # A search tries many poor models on its way, and their troubles are no concern of the reader's.
        names = [self.chosen] if self.selection else self.tables["models"].index
        troubles = [
            (name, advice.for_reader(self.reader, str(warning)))
            for name in names
            for warning in self.fits[name].warnings
        ]
        self.tables["warnings"] = pd.DataFrame(troubles, columns=["model", "warning"]).set_index("model")

    def _fit_rivals(self) -> None:
        self.chosen_model = FittedModel(self.best, self.seed)
        self.chosen_model.checks |= self.checks
        trial = Rivalry(self.chosen_model, self.fits.values(), self.subjects, self._jobs)
        self.rivals, self.supported = trial.tried, trial.supported
        for alternative, reason in trial.failures:
            self.remarks["Fitting its rivals"].append(
                f"The rival in which {words.assumption(alternative).supposing} could not be fitted, and is left out. "
                + advice.for_reader(self.reader, reason)
            )
        said = [advice.on_check(self.reader, name, check, self.rivals) for name, check in self.checks.items()]
        self.tables["checks"] = assumptions.table(self.checks).assign(advice=said)
        self.tables["rivals"] = trial.table()

    @property
    def _jobs(self) -> int | None:
        """Unless the user says, a large study uses two cores. A small one would take longer to start the second."""
        large = sampling_cost(self.best) > LARGE_STUDY and cpu_count() > 1
        return self.given["jobs"] or (2 if large else None)

    def _hold_out(self) -> None:
        ranking = self.tables["models"]
        names = dict.fromkeys([self.chosen, *ranking.index[:HELD_OUT_MODELS], ranking["k"].idxmin()])
        if len(names) == 1:
            raise ModelError("Held-out scores compare models, and there is only one.")
        fits = {name: self.fits[name] for name in names}
        starts = 1 if sampling_cost(self.best) > LARGE_STUDY else HELD_OUT_STARTS
        self.tables["held_out"] = cross_validate(fits, seed=self.seed, starts=starts, jobs=self._jobs)

    def _estimate(self) -> None:
        table = self.best.estimates().rename_axis("parameter")
        table.loc[table["upper"] - table["lower"] > 0.999, "estimate"] = np.nan  # the data say nothing at all
        if self.best.k > self.best._design.k:
            self.tables["reach"] = self.best.profile_interval("reach")
        self.tables |= {
            "estimates": table,
            "coefficients": self.best.summary(),
            "effects": effects(self.best).set_index("family"),
            "occupancy": self.best.occupancy(),
        }

    @property
    def covariates_to_show(self) -> list[str]:
        """The page may be passed on, so it shows the values of no covariate outside the model, nor of a coordinate."""
        design = (self.community or self.best)._design
        located = coordinate_names(self.surveys, design.model._coordinates) or ()
        return [name for name in self.surveys.covariates if name in design.variables and name not in located]

    @property
    def unseen_at_the_end(self) -> list[str]:
        """The species that were found in some season, but on no visit of the last that was surveyed."""
        found = self.surveys.naive_occupancy().dropna(how="all")
        return list(found.columns[(found.iloc[-1] == 0) & (found.max() > 0)])

    @cached_property
    def subjects(self) -> list[standing.Subject]:
        surveys, model = self.surveys, self.best.model
        if surveys.n_species > 1:
            names = [f"species {name}" if name in model.species else name for name in surveys.species]
            return [
                standing.Subject(*own)
                for own in zip(surveys.species, model._subjects, names, range(2), strict=True)
            ]
        subjects = [standing.Subject("occupied", "occupied", "the species", 0)]
        if "breeding" in model.presence:
            subjects.append(standing.Subject("breeding", "breeding", "breeders", 0, outcome=2))
        return subjects

    def _by_subject(self, name: str, table_of: Any) -> None:
        self.tables[name] = pd.concat({one.label: table_of(one.of) for one in self.subjects}, names=["of"])

    def _trend(self) -> None:
        self._by_subject("trend", lambda of: self.chosen_model.trajectories(of).trend())
        self.tables["trend"].insert(
            4, "naive", np.concatenate([one.naive(self.surveys) for one in self.subjects])
        )
        self._by_subject("projection", self.best.project)
        if self.surveys.n_seasons > 1:
            self._by_subject("turnover", lambda of: self.chosen_model.trajectories(of).turnover())

    def _judge(self) -> None:
        chosen, models, subjects = self.chosen_model, self.supported, self.subjects
        self.findings += judging.of_the_species(models, subjects)
        if self.selection:
            self.findings += judging.found_effects(
                chosen, models, self.selection, self.rule == "tested", subjects
            )
        else:
            self.findings += judging.planned_effects(chosen, models, self.fits, subjects)
        self.findings += judging.of_detection(models, subjects)

    @property
    def ahead(self) -> int:
        return (self.given["ahead"] or 0) if self.surveys.n_seasons > 1 else 0

    def _outlook(self) -> None:
        """Under the leading model, and those that end highest and lowest. The table is the chosen model's."""
        if not self.ahead:
            return
        # Moving sites together under a rival's neighbours is too slow for what it adds.
        able = [
            one
            for one in self.supported
            if self.best._design.neighbour_terms or not one.fit._design.neighbour_terms
        ]
        able, spanned = able or [self.chosen_model], {}
        for subject in self.subjects:
            last = {one: one.trajectories(subject.of).trend()["estimate"].dropna().iloc[-1] for one in able}
            spanned[subject] = [able[0], min(last, key=last.__getitem__), max(last, key=last.__getitem__)]
        needed = list(dict.fromkeys([*chain(*spanned.values()), self.chosen_model]))
        task = methodcaller("outlooks", self.ahead, self.chosen_model.season_sds())
        tables = dict(
            zip(needed, each(task, needed, self._jobs if needed[1:] else 1, "Outlooks"), strict=True)
        )
        for subject, models in spanned.items():
            self.findings.append(
                levels.outlook(self.supported, subject, {one: tables[one][subject.of] for one in models})
            )
        self._by_subject("forecast_share", tables[self.chosen_model].get)

    def _forecast(self) -> None:
        future, thetas = Future(self.best, self.ahead, self.grid), self.chosen_model.thetas[:OUTLOOK_RUNS]
        self._by_subject("forecast", lambda of: forecast(future, of, lambda: thetas, self.seed))
        places = self.grid
        if places is None:
            places = pd.DataFrame(
                {name: v for name, v in self.surveys.covariates.items() if v.ndim == 1}, self.surveys.sites
            )
        if pair := usual_pair(places.select_dtypes("number").columns):
            for subject in self.subjects:
                table = self.tables["forecast"].loc[subject.label]
                surveyed = table[table.index.get_level_values("season").isin(self.surveys.seasons)]
                self.maps[subject.name] = (surveyed, places[pair[0]], places[pair[1]])


def _check_settings(given: Mapping[str, Any]) -> None:
    """A notebook's parameters are typed by hand, so a slip should be named before any work starts."""
    for name, least in {"seed": 0, "ahead": 0, "gof_runs": 0, "starts": 1, "jobs": -1}.items():
        if given[name] is not None:
            require_count(name, given[name], least)
    for name, (kinds, wanted) in KINDS.items():
        if given[name] is not None and not isinstance(given[name], kinds):
            raise ModelError(f"{name} is {given[name]!r}. Give {wanted}.")
