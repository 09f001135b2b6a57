"""Join a model's tables to survey records: the likelihood, and how often each parameter was put to trial.

Visits are independent given the state, so a season's records have the probability (MacKenzie et al. 2003)

    P_t(state) = P(the record of habitat | state) × Π_visits P(outcome | state)

A visit that was not made contributes 1.
"""

import copy

import numpy as np
from scipy.sparse import csr_array

from occlib.arrays import Array, mix, sum_to
from occlib.engine.declaration import Declaration
from occlib.engine.forward_backward import LOG_ZERO, ONE_NODE, Pass, filtered, forward_backward
from occlib.engine.records import Records
from occlib.engine.tables import Rates
from occlib.surveys.coding import HABITAT

Listed = tuple[Array, Array, Array]


def habitat_evidence(model: Declaration, suitable: Array) -> Array:
    """(state, season, site): log zero where a record of habitat rules the state out."""
    expected = np.array(model.suitability or [HABITAT.blank] * len(model.states)).reshape(
        -1, *[1] * suitable.ndim
    )
    return np.where((suitable == HABITAT.blank) | (suitable == expected), 0, LOG_ZERO)


class Evidence:
    """Records tallied by the ways in which each state could have produced them. Rates come in a batch.

    The batch shares the records, unless they have an axis of studies just before the sites.
    Only the `seasons` given have visits, and rates of detection come for those alone. Where most visits were never
    made, `listed` gives the (visit, season, site) of each that was. Rates of detection then come as one row, for
    those visits alone.
    """

    def __init__(
        self,
        model: Declaration,
        records: Records,
        by_visit: bool,
        seasons: Array | slice = slice(None),
        listed: Listed | None = None,
    ) -> None:
        self.model, self.seasons, self.listed = model, seasons, listed
        visits, suitable, self.weights = records.arrays
        if self.weights.ndim == 1:
            visits, suitable = visits[..., None, :], suitable[..., None, :]
        self.ruled_out = habitat_evidence(model, suitable)
        table = model._tables["detection"]
        cells = np.arange(len(table.powers)).reshape(table.shape)
        ways: list[int] = []
        tallies: list[Array] = []
        # With one species unrecorded, a record can have arisen in several ways, whose probabilities add.
        self.alternatives: list[slice] = []
        for code, matches in enumerate(model._coding.matches[: model._coding.blank]):
            seen = visits == code
            if not seen.any():
                continue
            tally = seen if by_visit else seen.sum(axis=0, keepdims=True)
            for state, row in enumerate(cells):
                options = row[matches & table.possible[row]]
                if not len(options):
                    self.ruled_out[state, seen.any(axis=0)] = LOG_ZERO
                elif table.powers[options].any():
                    if len(options) > 1:
                        self.alternatives.append(slice(len(ways), len(ways) + len(options)))
                    ways += list(options)
                    tallies += [tally] * len(options)
        if not ways:
            ways, tallies = [0], [np.zeros((1, *suitable.shape))]
        self.state_of_way = np.array(ways) // table.shape[1]
        self.ways_of_state = np.eye(len(model.states))[:, self.state_of_way]
        self.powers = table.powers[ways]
        if listed:
            self._links = self._linked(tallies, listed)
        else:
            self.tallies = np.ascontiguousarray(np.array(tallies)[:, :, seasons], float)

    def _linked(self, tallies: list[Array], listed: Listed) -> csr_array:
        """A matrix with a 1 where a (way, listed visit) belongs to a (state, season, site)."""
        visit, season, site = listed
        possible = np.array([tally[visit % len(tally), season, 0, site] for tally in tallies])
        way, made = np.nonzero(possible)
        rows = np.ravel_multi_index(
            (self.state_of_way[way], season[made], 0, site[made]), self.ruled_out.shape
        )
        links = np.ones(len(rows)), (rows, np.flatnonzero(possible))
        return csr_array(links, shape=(self.ruled_out.size, possible.size))

    def of_studies(self, studies: Array) -> "Evidence":
        part = copy.copy(self)
        part.tallies, part.ruled_out = self.tallies.take(studies, -2), self.ruled_out.take(studies, -2)
        part.weights = self.weights[studies]
        return part

    def _log_evidence(self, rates: dict[str, Rates]) -> tuple[Array, list[Array]]:
        """The log chance of each season's records in each state, and the share of each alternative way."""
        log_ways = mix(self.powers, rates["detection"].logs)
        shares = []
        for group in self.alternatives:
            total = np.logaddexp.reduce(log_ways[group])
            shares.append(np.exp(log_ways[group] - total))
            log_ways[group] = total / len(shares[-1])
        if self.listed:
            return self.ruled_out + _times(self._links, log_ways, self.ruled_out.shape[:2]), shares
        of_visits = mix(self.ways_of_state, np.einsum("wvtbs,wvtbs->wtbs", self.tallies, log_ways))
        log_evidence = self.ruled_out.repeat(of_visits.shape[2] // self.ruled_out.shape[2], axis=2)
        log_evidence[:, self.seasons] += of_visits
        return log_evidence, shares

    def smooth(self, rates: dict[str, Rates], apart: bool = False, prior: Array = ONE_NODE) -> Pass:
        """The chance of each state and move given all the data, as if every site counted once."""
        log_evidence = self._log_evidence(rates)[0]
        return forward_backward(
            *self.model._chain(rates), log_evidence, np.ones(self.weights.shape[-1]), apart, prior
        )

    def so_far(self, rates: dict[str, Rates], prior: Array) -> Array:
        """The chance of each state given the data up to its own season."""
        return filtered(*self.model._chain(rates), self._log_evidence(rates)[0], prior)

    def evaluate(self, rates: dict[str, Rates], prior: Array = ONE_NODE) -> tuple[Pass, dict[str, Array]]:
        """Return the engine's pass and, for each table, the expected uses of each factor in `Rates.logs`."""
        log_evidence, shares = self._log_evidence(rates)
        result = forward_backward(*self.model._chain(rates), log_evidence, self.weights, prior=prior)

        if self.listed:
            ways = _times(self._links.T, result.states, (len(self.powers), 1, 1))
        else:
            ways = self.tallies * result.states[:, self.seasons][self.state_of_way, None]
        ways = sum_to(ways, (0, *rates["detection"].chance.shape[1:]))
        for group, share in zip(self.alternatives, shares, strict=True):
            ways[group] *= share
        tables = self.model._tables
        starts = sum_to(result.states[:, None, :1], (0, *rates["initial"].chance.shape[1:]))
        uses = {"initial": mix(tables["initial"].powers.T, starts), "detection": mix(self.powers.T, ways)}
        if "transition" in rates:
            moves = result.moves.reshape(-1, 1, *result.moves.shape[2:])
            uses["transition"] = mix(tables["transition"].powers.T, moves)
        return result, uses


def _times(links: csr_array, values: Array, axes: tuple[int, ...]) -> Array:
    """Multiply each member of a batch by a sparse matrix.

    The batch is the last axis but one of `values`, and the other axes are flattened to meet the matrix's columns.
    The result has the shape (*axes, batch, n), where n counts the sites or the listed visits.
    """
    batch = values.shape[-2]
    product = links @ values.swapaxes(-1, -2).reshape(-1, batch)
    return np.ascontiguousarray(product.reshape(*axes, -1, batch).swapaxes(-1, -2))
