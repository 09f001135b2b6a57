"""What follows from a model's declaration: likelihood, simulation, expectation and the long run."""

import copy
import warnings
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from itertools import product
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np
import pandas as pd

from occlib.arrays import Array, Seed
from occlib.engine import forward_backward, long_run
from occlib.engine.constraints import Constraints
from occlib.engine.evidence import Evidence, Records
from occlib.engine.neighbours import Neighbours, move_together
from occlib.engine.tables import Rates, Table
from occlib.errors import FormulaWarning, ModelError, listing, require_count, require_mapping
from occlib.surveys import Surveys, check_size
from occlib.surveys.container import named_covariates

if TYPE_CHECKING:
    from occlib.models.fit import Fit

Values = Mapping[str, Any]
Ties = str | Sequence[str] | None
Fixed = Mapping[str, float] | None
MAX_HISTORIES = 200_000


class Mirror(NamedTuple):
    """A relabelling that changes no likelihood. Of the two, a fit takes the one with the first free pair in order."""

    pairs: list[tuple[str, str]]  # parameters that change places
    complements: list[str]  # and those that become 1 less themselves


class Model:
    """A hidden Markov model of a site. A subclass declares the attributes below and nothing more.

    docs/contributing.md shows how to write one.

    >>> oc.Dynamic.transition["empty", "occupied"]
    'gamma'
    """

    states: tuple[str, ...]
    families: Mapping[str, tuple[str, ...]]  # the parameters that share each formula
    initial: Mapping[str, str]  # state -> product
    transition: Mapping[tuple[str, str], str]  # (from, to) -> product
    detection: Mapping[tuple[str, str], str]  # (state, a visit's outcome) -> product
    presence: Mapping[str, tuple[str, ...]]  # what users count, and the states in which it holds
    suitability: tuple[int, ...] = ()  # what a record of habitat says in each state, if there is one
    n_species = 1
    opening: Mapping[str, float] = {}  # the logits from which a search starts, where not 0
    mirror: Mirror | None = None
    neighbours: Neighbours | None = None

    def __init__(self, formulas: Mapping[str, str], equal: Ties = None, fixed: Fixed = None) -> None:
        self.formulas = dict(formulas)
        self.family_of = {name: family for family, names in self.families.items() for name in names}
        self.parameters = list(self.family_of)
        self.constraints = Constraints(self.families, equal, fixed)
        self.outcomes = ["".join(digits) for digits in product("01", repeat=self.n_species)]
        self.tables = {
            "initial": Table(self.initial, [self.states], self.parameters),
            "transition": Table(self.transition, [self.states, self.states], self.parameters),
            "detection": Table(self.detection, [self.states, self.outcomes], self.parameters),
        }

    def __repr__(self) -> str:
        return self.as_code("")

    def as_code(self, prefix: str = "oc.") -> str:
        """Python that builds this model.

        Returns text.

        >>> oc.Dynamic(p="~wind").as_code()
        "oc.Dynamic(p='~wind')"
        """
        among = f".with_neighbours({prefix}{self.neighbours!r})" if self.neighbours else ""
        return f"{prefix}{type(self).__name__}({', '.join(self._arguments(prefix))}){among}"

    def _arguments(self, prefix: str) -> list[str]:
        return [f"{key}={value!r}" for key, value in self.settings().items()]

    def settings(self) -> dict[str, Any]:
        """The arguments that differ from the defaults.

        Returns a dict.

        >>> oc.Dynamic(p="~wind", fixed={"psi": 1}).settings()
        {'p': '~wind', 'fixed': {'psi': 1.0}}
        """
        chosen: dict[str, Any] = {family: text for family, text in self.formulas.items() if text != "~1"}
        chosen |= {
            "equal": [" = ".join(tie) for tie in self.constraints.ties],
            "fixed": self.constraints.fixed,
        }
        return {key: value for key, value in chosen.items() if value}

    def with_formulas(self, formulas: Mapping[str, str]) -> "Model":
        """The same model, with other formulas for some families.

        Returns a new model.

        >>> oc.Dynamic(p="~wind").with_formulas({"psi": "~area"})
        Dynamic(psi='~area', p='~wind')
        """
        changed = copy.copy(self)
        changed.formulas = self.formulas | dict(formulas)
        return changed

    def with_neighbours(self, neighbours: Neighbours | None) -> Self:
        """The same model, with these neighbours for its formulas to name. They go with it to `select` and `fit_all`.

        Returns a new model.

        >>> oc.Dynamic(gamma="~neighbours").with_neighbours(oc.Neighbours("x", "y", 100)).neighbours
        Neighbours('x', 'y', reach=100)
        """
        if neighbours is not None and not isinstance(neighbours, Neighbours):
            raise ModelError(f"neighbours is {neighbours!r}. Give oc.Neighbours('x', 'y', reach=...).")
        changed = copy.copy(self)
        changed.neighbours = neighbours
        return changed

    def unmixed(self) -> "Model | None":
        """The model without its hidden kinds of site, if it has any."""
        return None

    def tied_families(self, family: str) -> list[str]:
        """The families that must share a formula with this one, itself included."""
        linked, ties = {family}, [{self.family_of[name] for name in tie} for tie in self.constraints.ties]
        for _ in ties:
            linked = linked.union(*(tie for tie in ties if tie & linked))
        return [name for name in self.families if name in linked]

    def species_of(self, parameter: str) -> str:
        """The level of the built-in factor `species` to which a parameter belongs."""
        return "A"

    def counterpart(self, parameter: str, simpler: "Model") -> str | None:
        """The parameter that plays the same part in a model that may be nested in this one."""
        return parameter if type(simpler) is type(self) else None

    def stages(self, seasons: int) -> list[str]:
        """The tables in use: one season has no transitions."""
        return [stage for stage in self.tables if seasons > 1 or stage != "transition"]

    def chain(self, rates: Mapping[str, Rates]) -> tuple[Array, Array]:
        """The first-season and transition probabilities, as the engine takes them."""
        initial = self.tables["initial"].probabilities(rates["initial"])[:, 0, 0]
        if "transition" not in rates:
            return initial, np.expand_dims(np.eye(len(self.states)), tuple(range(2, initial.ndim + 2)))
        return initial, self.tables["transition"].probabilities(rates["transition"])[:, :, 0]

    def fit(
        self,
        surveys: Surveys,
        n: float | None = None,
        starts: int | None = None,
        seed: Seed = 0,
        neighbours: Neighbours | None = None,
    ) -> "Fit":
        """Maximise the likelihood. By default, seeded starts continue until they agree.

        `n` is the sample size for AICc, by default the number of sites with any record.
        With `neighbours`, the formula for a rate of change may name their pressure. Returns a `Fit`.

        >>> fit = oc.Dynamic(epsilon="~area").fit(oc.synthetic_surveys())
        >>> round(fit.loglik, 2)
        -604.65
        """
        from occlib.models.fit import estimate  # fitting stands on models, not the reverse

        fit = estimate(
            self if neighbours is None else self.with_neighbours(neighbours), surveys, n, starts, seed
        )
        if neighbours and not fit.design.landscape:
            message = "No formula names the neighbours, so they play no part. Try gamma='~neighbours'."
            warnings.warn(
                message.replace("~neighbours", "~neighbours" + "_A" * (self.n_species > 1)), FormulaWarning, 2
            )
        return fit.warn()

    def loglik(self, surveys: Surveys, values: Values) -> float:
        """The log-likelihood at given probabilities. Formulas play no part.

        A value is a number, or an array by (site,), (site, season) or (site, season, visit).
        Returns a number.

        >>> values = {"psi": 0.6, "gamma": 0.1, "epsilon": 0.3, "p": 0.5}
        >>> round(oc.Dynamic().loglik(oc.Surveys.from_histories("10 00"), values), 3)
        -2.642
        """
        logs = self.log_probabilities(surveys, values)
        counted = surveys.counts > 0
        return float(logs[counted] @ surveys.counts[counted])

    def log_probabilities(self, surveys: Surveys, values: Values) -> Array:
        """The log probability of each site's history.

        Returns an array, by site.

        >>> values = {"psi": 0.6, "gamma": 0.1, "epsilon": 0.3, "p": 0.5}
        >>> surveys = oc.Surveys.from_histories(["11", "00"])
        >>> np.exp(oc.Dynamic().log_probabilities(surveys, values)).round(2).tolist()
        [0.15, 0.55]
        """
        records = Records.of(self, surveys)
        rates = self.rates(values, self.stages(surveys.n_seasons), surveys.y.shape[:3])
        by_visit = rates["detection"].chance.shape[1] > 1
        batch = {stage: own.as_batch() for stage, own in rates.items()}
        return Evidence(self, records, by_visit).smooth(batch).loglik[0]

    def simulate(
        self,
        values: Values,
        sites: int,
        seasons: int,
        visits: int,
        seed: Seed = 0,
        covariates: Mapping[str, Any] | None = None,
        neighbours: Neighbours | None = None,
    ) -> Surveys:
        """Surveys drawn by chance. `covariates` are attached as they are, for fitting later.

        With `neighbours`, the value of a rate of change may be a function of each species' pressure, as in
        `lambda near: expit(-2 + near)`, and then all the sites move together. Returns `Surveys`.

        >>> values = {"psi": 0.6, "gamma": 0.1, "epsilon": 0.3, "p": 0.5}
        >>> oc.Dynamic().simulate(values, sites=3, seasons=2, visits=2).histories()
        ['11 00', '00 00', '00 01']
        """
        sites, seasons, visits = shape = study_shape(sites, seasons, visits)
        check_size(*shape)
        rng, values = np.random.default_rng(seed), require_mapping("values", values, "{'psi': 0.6}")
        steady = {name: value for name, value in values.items() if not callable(value)}
        if len(steady) == len(values):
            rates = self.rates(values, self.stages(seasons), shape)
            path = forward_backward.sample(*self.chain(rates), seasons, sites, rng)
        else:
            rates = self.rates(steady, ["initial", "detection"], shape)
            first = self.chain(rates)[0] * np.ones(sites)
            path = self._together(values, first, shape, covariates, neighbours or self.neighbours, rng)
        y = self.outcome_digits()[self.observe(path, rates["detection"], visits, rng).T]
        suitable = np.array(self.suitability)[path.T] if self.suitability else None
        return Surveys(y, covariates, suitable)

    def _together(
        self,
        values: Values,
        first: Array,
        shape: tuple[int, int, int],
        covariates: Any,
        neighbours: Neighbours | None,
        rng: np.random.Generator,
    ) -> Array:
        if not neighbours or not neighbours.reach:
            raise ModelError(
                "A value that is a function needs neighbours=oc.Neighbours('x', 'y', reach=...)."
            )
        sites, seasons, _ = shape
        landscape = neighbours.landscape(named_covariates(covariates), pd.RangeIndex(1, sites + 1))

        def step(season: int, pressure: Array) -> Array:
            now = {name: value(*pressure) if callable(value) else value for name, value in values.items()}
            table = self.tables["transition"].probabilities(
                self.rates(now, ["transition"], shape)["transition"]
            )
            return table[:, :, 0, min(season, table.shape[3] - 1)]

        pressure = partial(landscape.pressure, reach=neighbours.reach)
        return move_together(self, pressure, first, step, range(seasons - 1), rng).argmax(axis=0)

    def observe(self, path: Array, rates: Rates, visits: int, rng: np.random.Generator) -> Array:
        """Draw each visit's outcome, as (visit, season, site), given the true states."""
        table = self.tables["detection"].probabilities(rates)
        chances = np.take_along_axis(table, path[None, None, None], axis=0)[0]
        return forward_backward.choose(chances, (visits, *path.shape), rng)

    def outcome_digits(self) -> Array:
        """Each outcome as it stands in `Surveys.y`."""
        digits = np.array([[int(digit) for digit in outcome] for outcome in self.outcomes])
        return digits[:, 0] if self.n_species == 1 else digits

    def history_count(self, seasons: int, visits: int) -> int:
        """How many different complete histories there are."""
        return (len(self.outcomes) ** visits + bool(self.suitability)) ** seasons

    def expected(self, values: Values, sites: float, seasons: int, visits: int) -> Surveys:
        """Every possible history once, with its expected frequency as its count.

        Returns `Surveys`.

        >>> values = {"psi": 0.6, "gamma": 0.1, "epsilon": 0.3, "p": 0.5}
        >>> oc.Dynamic().expected(values, sites=100, seasons=1, visits=2).counts.round(2).tolist()
        [15.0, 15.0, 15.0, 55.0]
        """
        _, seasons, visits = study_shape(1, seasons, visits)
        if not 0 < sites < np.inf:
            raise ModelError(f"sites is {sites!r}. Give a number above zero.")
        if seasons * visits > 64 or self.history_count(seasons, visits) > MAX_HISTORIES:
            raise ModelError(
                f"{seasons} seasons of {visits} visits allow more than {MAX_HISTORIES:,} histories, "
                "too many to list. Use simulate with many sites instead."
            )
        blocks = list(product(range(len(self.outcomes))[::-1], repeat=visits))
        usable = len(blocks)
        blocks += [(0,) * visits] * bool(self.suitability)
        picks = np.indices([len(blocks)] * seasons).reshape(seasons, -1).T
        y = self.outcome_digits()[np.array(blocks)[picks]]
        histories = Surveys(y, suitable=picks < usable if self.suitability else None)
        kinds = max((len(v) for v in self.constraints.complete(values).values() if v.ndim), default=1)
        self.rates(values, self.stages(seasons), (kinds, seasons, visits))
        if kinds not in (1, sites):
            raise ModelError(f"The values are for {kinds} sites, but sites is {sites}. Make them agree.")
        chances = sum(np.exp(self.log_probabilities(histories, _at_site(values, i))) for i in range(kinds))
        return histories.replace(counts=sites * chances / kinds)

    def transition_matrix(self, values: Values) -> Array:
        """The chance of each move from one season to the next.

        Returns an array: (site, from, to), with states in the order of `states`.

        >>> values = {"psi": 0.6, "gamma": 0.1, "epsilon": 0.3, "p": 0.5}
        >>> oc.Dynamic().transition_matrix(values)[0].round(2).tolist()
        [[0.9, 0.1], [0.3, 0.7]]
        """
        rates = self.rates(values, ["transition"])["transition"]
        return self.tables["transition"].probabilities(rates)[:, :, 0, 0].transpose(2, 0, 1)

    def stationary(self, values: Values) -> pd.DataFrame:
        """The long-run probability of each state, a row a site.

        Returns a column a state.

        >>> values = {"psi": 0.6, "gamma": 0.1, "epsilon": 0.3, "p": 0.5}
        >>> oc.Dynamic().stationary(values).iloc[0].round(2).to_dict()
        {'empty': 0.75, 'occupied': 0.25}
        """
        limits = long_run.limit(self.transition_matrix(values))
        shares = limits[:, 0]
        if np.abs(limits - limits[:, :1]).max() > 1e-9:
            try:
                first = self.chain(self.rates(values, ["initial"]))[0]
            except ModelError as error:
                raise ModelError(f"With these rates the long run depends on the start. {error}") from None
            shares = np.einsum("is,sij->sj", first, limits)
        return pd.DataFrame(shares, columns=list(self.states))

    def loss_probability(self, values: Values, horizon: int, of: str | None = None) -> pd.DataFrame:
        """The chance of being lost at least once within `horizon` seasons, by site and starting state.

        `of` is a key of `presence`: by default "occupied", or "B" of two species.
        Returns a column a starting state.

        >>> values = {"psi": 0.6, "gamma": 0.1, "epsilon": 0.3, "p": 0.5}
        >>> oc.Dynamic().loss_probability(values, horizon=2)["occupied"].round(2).tolist()
        [0.51]
        """
        inside, steps = self.membership(of), require_count("horizon", horizon, 0)
        chances = long_run.exit_probability(self.transition_matrix(values), inside, steps)
        return pd.DataFrame(chances, columns=list(self.states)).loc[:, inside]

    def time_to_loss(self, values: Values, of: str | None = None) -> pd.DataFrame:
        """The expected number of seasons until the first loss, by site and starting state.

        Returns a column a starting state.

        >>> values = {"psi": 0.6, "gamma": 0.1, "epsilon": 0.3, "p": 0.5}
        >>> oc.Dynamic().time_to_loss(values)["occupied"].round(2).tolist()
        [3.33]
        """
        inside = self.membership(of)
        times = long_run.exit_time(self.transition_matrix(values), inside)
        return pd.DataFrame(times, columns=list(self.states)).loc[:, inside]

    def membership(self, of: str | None = None) -> Array:
        """Mark the states in which something named in `presence` is there."""
        of = of or list(self.presence)[-1]
        if of not in self.presence:
            raise ModelError(f"{of!r} is nothing this model counts. Choose from {listing(self.presence)}.")
        return np.isin(self.states, self.presence[of])

    def rates(
        self, values: Values, stages: Iterable[str], shape: tuple[int, ...] | None = None
    ) -> dict[str, Rates]:
        """Values laid out for the tables of these stages."""
        known = self.constraints.complete(values)
        sites, seasons, visits = shape or (max((len(v) for v in known.values() if v.ndim), default=1), 1, 1)
        spans = {
            "initial": (sites, 1, 1),
            "transition": (sites, max(seasons - 1, 1), 1),
            "detection": (sites, seasons, visits),
        }
        rates = {}
        for stage in stages:
            names, span = self.tables[stage].parameters, spans[stage]
            if missing := [name for name in names if name not in known]:
                raise ModelError(f"values lacks {listing(missing)}. Give a probability for each.")
            rows = []
            for name in names:
                value: Array = known[name].reshape(known[name].shape + (1,) * (3 - known[name].ndim))
                if value.shape[1] == seasons:
                    value = value[:, : span[1]]
                if value.ndim > 3 or any(n not in (1, m) for n, m in zip(value.shape, span, strict=True)):
                    raise ModelError(
                        f"The values of {name} have shape {known[name].shape}. Give one number, one a "
                        f"site, or an array that fits (sites, seasons, visits) = {span}."
                    )
                rows.append(value.T)
            rates[stage] = Rates.from_probabilities(np.array(np.broadcast_arrays(*rows)))
        return rates


def study_shape(sites: int, seasons: int, visits: int) -> tuple[int, int, int]:
    return require_count("sites", sites), require_count("seasons", seasons), require_count("visits", visits)


def _at_site(values: Values, site: int) -> Values:
    return {
        name: np.asarray(value)[[site % len(value)]] if np.ndim(value) else value
        for name, value in values.items()
    }
