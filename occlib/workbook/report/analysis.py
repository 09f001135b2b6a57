"""Everything that the report on a user's file says, worked out from notebook 04's parameters."""

import warnings
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from occlib.errors import DataError, InputError, ModelError, OccupancyWarning, require_count
from occlib.fitting.gaps import resolve_gaps
from occlib.fitting.search import one_thread
from occlib.inference.checks import assumptions, robust
from occlib.inference.checks.bootstrap import GoodnessOfFit
from occlib.inference.prediction.effects import effects
from occlib.models.estimation import estimate
from occlib.repeat import progress
from occlib.selection.comparison import compare, fit_all
from occlib.selection.cross_validation import cross_validate
from occlib.selection.rivals import Doubt, Tried, doubts
from occlib.selection.stepwise import Selection, select
from occlib.selection.terms import usable
from occlib.selection.tested import covariates_of, retest
from occlib.surveys.coordinates import usual_pair
from occlib.workbook import saving
from occlib.workbook.data import data_file
from occlib.workbook.report import advice, findings, standing, words
from occlib.workbook.report.accounts import Account
from occlib.workbook.report.candidates import build, neighbours_for, suggested_model
from occlib.workbook.report.reading import read_from

NOTEBOOK = "04_your_own_data"
FILE_PARAMETERS = ("data", "effort", "covariates", "new_data")
# Each step's name, and its method.
STEPS = {
    "Reading": "_read",
    "Choosing a model": "_choose",
    "Testing its fit": "_test",
    "Fitting its rivals": "_doubt",
    "Holding out sites": "_hold_out",
    "Estimating": "_estimate",
    "The trend": "_trend",
    "The findings": "_judge",
    "The forecast": "_forecast",
    "The outlook": "_outlook",
}
OPTIONAL = ("Holding out sites", "The forecast", "The outlook")
TABLES: tuple[str, ...] = (
    *("findings", "rivals", "models", "models_qaicc", "held_out", "warnings", "checks", "fit_by_season"),
    *("reach", "estimates", "coefficients", "effects", "occupancy"),
    *("trend", "turnover", "projection", "forecast", "forecast_share"),
)
KINDS: dict[str, tuple[Any, str]] = {
    "data": (str | PathLike, "the path of a file"),
    "new_data": (str | PathLike, "the path of a file"),
    "results": (str | PathLike, "the path of a folder"),
    "terms": (str | Collection, 'a list of covariates, such as ["area", "depth"]'),
    "candidates": (str | Collection, 'models, such as "constant | psi ~ area"'),
    "n": (Real, "a sample size above zero"),
    **dict.fromkeys(("model", "rule", "timing", "gaps"), (str, "one of the words in the first cell")),
}
RIVAL_STARTS = 4
HELD_OUT_MODELS = 3  # the best few, and the simplest beside them
HELD_OUT_STARTS = 2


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
            saving.destination(results, NOTEBOOK, self.inputs).check([f"{name}.csv" for name in TABLES])
        for name, method in STEPS.items():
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

    def save(self, folder: str | Path) -> None:
        saving.destination(folder, NOTEBOOK, self.inputs).save(saving.as_files(self.tables))

    def _read(self) -> None:
        self.path = Path(self.given["data"] or data_file("synthetic_wetlands.csv"))
        self.synthetic = "synthetic" in self.path.name.lower()
        self.surveys = self.as_read = read_from(self.path, self.given)
        self.kind = self.given["model"] or suggested_model(self.surveys)
        self.grid = _read_grid(self.given["new_data"]) if self.given["new_data"] else None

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
        self.selection: Selection | None = None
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
            self.test = self.best.goodness_of_fit(self.given["gof_runs"], self.seed, self.given["jobs"])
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

    def _doubt(self) -> None:
        self.accounts = [Account(self.best, self.seed)]
        self.accounts[0].checks |= self.checks
        self.rivals = [self._tried(doubt) for doubt in progress(doubts(self.best, self.checks), "Rivals")]
        said = [advice.on_check(self.reader, name, check, self.rivals) for name, check in self.checks.items()]
        self.tables["checks"] = assumptions.table(self.checks).assign(advice=said)
        rows = [
            (words.story(one.doubt).supposing, one.gain, one.kept, one.doubt.model.as_code())
            for one in self.rivals
        ]
        self.tables["rivals"] = pd.DataFrame(rows, columns=["rival", "gain", "kept", "model"]).set_index(
            "rival"
        )

    def _tried(self, doubt: Doubt) -> Tried:
        best, starts = self.best, RIVAL_STARTS if doubt.kind in ("kinds", "false") else 1
        try:
            fit = estimate(doubt.model, self.surveys, best.n, starts, self.seed, best)
            tried = Tried(doubt, best.aicc - fit.aicc)
            if tried.kept:
                account = Account(fit, self.seed, doubt)
                for of in self.subjects.values():
                    account.pasts(of)
                self.accounts.append(account)
        except Exception as error:  # a rival must never cost the report
            supposing = words.story(doubt).supposing
            self.remarks["Fitting its rivals"].append(
                f"The rival in which {supposing} could not be fitted, and is left out. "
                + advice.for_reader(self.reader, str(error))
            )
            return Tried(doubt, None)
        return tried

    def _hold_out(self) -> None:
        ranking = self.tables["models"]
        names = dict.fromkeys([self.chosen, *ranking.index[:HELD_OUT_MODELS], ranking["k"].idxmin()])
        if len(names) == 1:
            raise ModelError("Held-out scores compare models, and there is only one.")
        fits = {name: self.fits[name] for name in names}
        self.tables["held_out"] = cross_validate(
            fits, seed=self.seed, starts=HELD_OUT_STARTS, jobs=self.given["jobs"]
        )

    def _estimate(self) -> None:
        table = self.best.estimates().rename_axis("parameter")
        for name in table.index[table["se"].isna()]:
            limits = self.best.profile_interval(name).iloc[0]
            table.loc[name, ["lower", "upper"]] = limits[["lower", "upper"]]
            if limits["upper"] - limits["lower"] > 0.999:  # the data say nothing at all
                table.loc[name, "estimate"] = np.nan
        if self.best.k > self.best.design.k:
            self.tables["reach"] = self.best.profile_interval("reach")
        self.tables |= {
            "estimates": table,
            "coefficients": self.best.summary(),
            "effects": effects(self.best).set_index("family"),
            "occupancy": self.best.occupancy(),
        }

    @property
    def subjects(self) -> dict[str, str]:
        """Each species' label in the tables, and its key in the model's `presence`."""
        if self.surveys.n_species == 1:
            return {name: name for name in ("occupied", "breeding") if name in self.best.model.presence}
        return dict(zip(self.surveys.species, self.best.model.subjects, strict=True))

    def _by_subject(self, name: str, table_of: Any) -> None:
        self.tables[name] = pd.concat(
            {label: table_of(of) for label, of in self.subjects.items()}, names=["of"]
        )

    def _trend(self) -> None:
        self._by_subject("trend", lambda of: self.accounts[0].pasts(of).trend())
        naive = [self.surveys.naive_occupancy()]
        if "breeding" in self.subjects:
            naive.append(self.surveys.replace(y=self.surveys.y // 2).naive_occupancy())
        self.tables["trend"].insert(4, "naive", np.hstack(naive).T.ravel())
        self._by_subject("projection", self.best.project)
        if self.surveys.n_seasons > 1:
            self._by_subject("turnover", lambda of: self.accounts[0].pasts(of).turnover())

    def _judge(self) -> None:
        accounts, found = self.accounts, self.findings
        for label, of in self.subjects.items():
            if self.tables["trend"].loc[label, "estimate"].count() > 1:
                found.append(standing.trend(accounts, label, of))
            found.append(standing.occupancy(accounts, label, of))
        found += self._effects()
        if findings.estimates_detection(self.best):
            for species, (label, of) in zip(
                range(self.surveys.n_species), self.subjects.items(), strict=False
            ):
                found.append(standing.detection(accounts, label, of, species))
        found += standing.other_chances(accounts)

    def _effects(self) -> Iterator[standing.Finding]:
        curves, covariances = self.tables["effects"], cache(standing.covariances)
        for family, covariate in covariates_of(self.best):
            names, p_value = retest(self.best, family, covariate)
            passed = self.selection and self.rule == "tested"
            if passed or robust.best_of(p_value, self.tests) < assumptions.ALPHA:
                own = curves[(curves.index == family) & (curves["covariate"] == covariate)]
                yield from standing.effect(self.accounts, family, covariate, names, own, covariances)
            else:
                yield standing.lead(family, covariate)
        yield from (standing.lead(*pair) for pair in (self.selection.leads if self.selection else ()))

    @property
    def ahead(self) -> int:
        return (self.given["ahead"] or 0) * (self.surveys.n_seasons > 1)

    def _outlook(self) -> None:
        """Under the chosen model, and the rivals that end highest and lowest."""
        shares = {}
        for label, of in self.subjects.items() if self.ahead else ():
            # Refitting a rival with neighbours is too slow for what it adds.
            rivals = [
                one for one in self.accounts[1:] if self.best.design.coupling or not one.fit.design.coupling
            ]
            last = {
                one: one.pasts(of).trend()["estimate"].dropna().iloc[-1]
                for one in [self.accounts[0], *rivals]
            }
            ranked = sorted(last, key=last.__getitem__)
            chosen = dict.fromkeys([self.accounts[0], ranked[0], ranked[-1]])
            tables = {one: one.outlook(of, self.ahead) for one in chosen}
            self.findings.append(standing.outlook(self.accounts, label, of, tables))
            shares[label] = tables[self.accounts[0]]
        if shares:
            self.tables["forecast_share"] = pd.concat(shares, names=["of"])

    def _forecast(self) -> None:
        self._by_subject("forecast", lambda of: self.best.forecast(self.grid, self.ahead, of))
        places = self.grid
        if places is None:
            places = pd.DataFrame(
                {name: v for name, v in self.surveys.covariates.items() if v.ndim == 1}, self.surveys.sites
            )
        if pair := usual_pair(places.select_dtypes("number").columns):
            for label in self.subjects:
                table = self.tables["forecast"].loc[label]
                surveyed = table[table.index.get_level_values("season").isin(self.surveys.seasons)]
                self.maps[label] = (surveyed, places[pair[0]], places[pair[1]])


def _check_settings(given: Mapping[str, Any]) -> None:
    """A notebook's parameters are typed by hand, so a slip should be named before any work starts."""
    for name, least in {"seed": 0, "ahead": 0, "gof_runs": 0, "starts": 1, "jobs": -1}.items():
        if given[name] is not None:
            require_count(name, given[name], least)
    for name, (kinds, wanted) in KINDS.items():
        if given[name] is not None and not isinstance(given[name], kinds):
            raise ModelError(f"{name} is {given[name]!r}. Give {wanted}.")


def _read_grid(path: str) -> pd.DataFrame:
    try:
        return pd.read_csv(path)
    except (OSError, ValueError) as error:
        reason = error.strerror if isinstance(error, OSError) else error
        raise DataError(
            f"{Path(path).name}: {reason}. Give new_data a CSV file, with a row a site."
        ) from None
