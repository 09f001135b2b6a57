"""Fit a model whose rates depend on the neighbours, by refitting until their pressure settles.

Each neighbour counts by its chance of being occupied given the records so far, and sites are otherwise taken as
independent. That is an approximation to the joint likelihood, which has too many states to work out.
"""

from functools import cached_property
from itertools import count
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import brentq, minimize_scalar
from scipy.special import chdtri

from occlib.arrays import Array, Seed
from occlib.engine.evidence import Records
from occlib.engine.neighbours import Landscape, terms_of
from occlib.errors import BoundaryWarning, ConvergenceWarning, DataError, OccupancyWarning
from occlib.fitting.coupling import first_guess, landscape_of, with_pressure
from occlib.fitting.design import Design
from occlib.fitting.search import SAME_PEAK, one_thread
from occlib.fitting.uncertainty import Z95
from occlib.models.fit import Fit
from occlib.models.model import Model
from occlib.repeat import progress
from occlib.surveys import Surveys

SETTLED = 1e-3  # no site's chance of being occupied moves by more
MAX_REFITS = 40
FREE_REFITS = 8  # after these, each moves only half way, which stops a see-saw
STRIDE = np.log(2)  # between the reaches first tried
SAME_REACH = 0.02  # on the log scale
FAR_BELOW = 6  # in log-likelihood: the search for the reach goes no further down a slope


class NeighbourFit(Fit):
    """A fit at one reach, with the neighbours' chances of being `occupied`, as (species, season, site)."""

    reach: float
    occupied: Array
    settled = True

    @classmethod
    def at(
        cls,
        model: Model,
        data: tuple[Surveys, Records, Landscape],
        reach: float,
        occupied: Array,
        n: Any,
        near: Fit | None,
    ) -> "NeighbourFit":
        """One start, with the pressure held."""
        surveys, records, landscape = data
        surveys = with_pressure(model, surveys, landscape.pressure(occupied, reach))
        design = Design(model, surveys, records)
        design.landscape, design.reach = landscape, reach
        fit = cls(
            design, surveys, records, n, 1, 0, [design.start_from(near.design, near.theta)] if near else []
        )
        fit.reach, fit.occupied = reach, occupied
        fit.k += fit.reach_estimated
        return fit

    @property
    def reach_estimated(self) -> bool:
        return bool(self.model.neighbours and self.model.neighbours.reach is None)

    def refitted(self, reach: float, occupied: Array) -> "NeighbourFit":
        assert self.design.landscape
        return self.at(
            self.model, (self.surveys, self.records, self.design.landscape), reach, occupied, self.n, self
        )

    def settle(self) -> "NeighbourFit":
        fit, counted = self, np.array(list(terms_of(self.model).values()), float)
        for refits in progress(range(MAX_REFITS), "Neighbours"):
            change = np.tensordot(counted, fit.likelihood.so_far(fit.theta), 1) - fit.occupied
            if np.abs(change).max() < SETTLED:
                return fit
            fit = fit.refitted(fit.reach, fit.occupied + change * (1 if refits < FREE_REFITS else 0.5))
        fit.settled = False
        return fit

    @cached_property
    def _reaches(self) -> "Reaches":
        return Reaches(self)

    def profile_interval(self, name: str, new_data: Any = None, level: float = 0.95) -> pd.DataFrame:
        """As for any fit, with the reach held at its estimate. The name "reach" gives that of the reach itself."""
        if name != "reach" or not self.reach_estimated or not 0 < level < 1:
            return super().profile_interval(name, new_data, level)
        limits = np.exp(self._reaches.limits(self.c_hat * chdtri(1, 1 - level) / 2))
        return pd.DataFrame([[self.reach, *limits]], ["reach"], ["estimate", "lower", "upper"])

    def summary(self) -> pd.DataFrame:
        """As for any fit. If the reach was estimated, each interval takes in the reaches that the data allow."""
        table = self.summary_at_its_reach()
        if not self.reach_estimated:
            return table
        drop = self.c_hat * Z95**2 / 2
        for loglik, other in self._reaches.within(drop):
            # The worse a reach fits, the less is left for a coefficient to stray by.
            spare = np.sqrt(np.clip(2 * (drop - (self.loglik - loglik)), 0, 2 * drop))
            table["lower"] = np.minimum(table["lower"], other["estimate"] - spare * other["se"].fillna(0))
            table["upper"] = np.maximum(table["upper"], other["estimate"] + spare * other["se"].fillna(0))
        return table.assign(se=(table["upper"] - table["lower"]) / (2 * Z95))

    def summary_at_its_reach(self) -> pd.DataFrame:
        return super().summary()

    def _troubles(self) -> list[OccupancyWarning]:
        found = super()._troubles()
        if not self.settled:
            message = (
                f"The neighbours' pressure had not settled after {MAX_REFITS} refits. Simplify the model."
            )
            found.append(ConvergenceWarning(message))
        if self.reach_estimated and np.abs(np.log(self.reach) - self._reaches.bounds).min() < 0.1:
            message = (
                f"The reach ran to {self.reach:.3g}, the end of the range that these sites can show. "
                "The data do not settle it: give one from what is known of the species."
            )
            found.append(BoundaryWarning(message))
        return found

    def _display(self) -> tuple[str, pd.DataFrame]:
        heading, table = super()._display()
        reach = f", reach = {self.reach:.4g}" * self.reach_estimated
        return f"{heading}{reach} (approximate, with the neighbours' states unknown)", table


class Reaches:
    """The profile likelihood of the log of the reach, with the neighbours' chances of being occupied held."""

    def __init__(self, fit: NeighbourFit) -> None:
        assert fit.design.landscape
        self.fit, self.centre = fit, float(np.log(fit.reach))
        nearest, across = fit.design.landscape.scales()
        self.bounds = np.log([nearest / 8, 2 * across])
        self._heights = {self.centre: fit.loglik}
        self._within: dict[float, list[tuple[float, pd.DataFrame]]] = {}

    def _fit_at(self, place: float) -> NeighbourFit:
        with one_thread():
            return self.fit.refitted(float(np.exp(place)), self.fit.occupied)

    def height(self, place: float) -> float:
        if place not in self._heights:
            try:
                self._heights[place] = self._fit_at(place).loglik
            except DataError:  # so short a reach leaves some site with no pressure to take the log of
                self._heights[place] = self.fit.loglik - 1e6
        return self._heights[place]

    def _walk(self, way: int, stride: float, drop: float) -> tuple[float, float]:
        """Outwards until the profile has fallen by `drop` from its best, or the range ends. The last two places."""
        inner = outer = self.centre
        for strides in progress(count(1), "Reaches"):
            inner, outer = outer, float(np.clip(self.centre + way * stride * strides, *self.bounds))
            if self.height(outer) < max(self._heights.values()) - drop or outer in self.bounds:
                break
        return inner, outer

    def best(self, stride: float, drop: float) -> float:
        for way in (-1, 1):
            self._walk(way, stride, drop)
        top = max(self._heights, key=self.height)
        around = np.clip([top - stride, top + stride], *self.bounds)
        minimize_scalar(lambda place: -self.height(place), bounds=around, options={"xatol": SAME_REACH})
        return max(self._heights, key=self.height)

    def limits(self, drop: float) -> list[float]:
        """Infinite on a side where the profile never falls so far."""
        floor, limits = self.fit.loglik - drop, []
        for way in (-1, 1):
            inner, outer = self._walk(way, STRIDE / 2, drop + max(self._heights.values()) - self.fit.loglik)
            if self.height(outer) >= floor or self.height(inner) < floor:
                limits.append(way * np.inf if self.height(outer) >= floor else inner)
            else:
                limits.append(brentq(lambda place: self.height(place) - floor, inner, outer, xtol=0.002))
        return limits

    def within(self, drop: float) -> list[tuple[float, pd.DataFrame]]:
        """The log-likelihood and coefficients at a few reaches spread between the limits."""
        if drop not in self._within:
            ends = np.clip(self.limits(drop), *self.bounds)
            places = [self.centre + part * (end - self.centre) for end in ends for part in (0.5, 0.8, 0.95)]
            fits = map(self._fit_at, progress(places, "Reaches"))
            self._within[drop] = [(fit.loglik, fit.summary_at_its_reach()) for fit in fits]
        return self._within[drop]


def estimate_among(
    model: Model,
    surveys: Surveys,
    records: Records,
    n: float | None,
    starts: int | None,
    seed: Seed,
    near: Fit | None,
) -> NeighbourFit:
    assert model.neighbours
    landscape = landscape_of(model, surveys)
    if warm := near if isinstance(near, NeighbourFit) else None:
        reach, occupied = warm.reach, warm.occupied
    else:
        reach, occupied = model.neighbours.reach or 2 * landscape.scales()[0], first_guess(model, surveys)
    fit = NeighbourFit.at(model, (surveys, records, landscape), reach, occupied, n, near).settle()
    if starts != 1:
        searched = fit.restarted(starts, seed, fit.theta)
        fit = searched if searched.loglik < fit.loglik + SAME_PEAK else searched.settle()
    if not fit.reach_estimated:
        return fit
    stride, drop = (STRIDE / 2, 0) if warm else (STRIDE, FAR_BELOW)
    for _ in range(FREE_REFITS):
        place = Reaches(fit).best(stride, drop)
        if abs(place - np.log(fit.reach)) < SAME_REACH:
            break
        fit, stride, drop = fit.refitted(float(np.exp(place)), fit.occupied).settle(), STRIDE / 4, 0
    return fit
