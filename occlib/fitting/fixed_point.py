"""Fit a model whose rates depend on the neighbours, by refitting until their connectivity settles.

    S = connectivity(P(occupied | records so far; θ, S)),      θ = argmax L(θ; S)

The two equations are solved by turns. The approach is that of the autologistic occupancy model (Yackulic et al. 2012).

Each neighbour counts by its chance of being occupied given the records so far, and sites are otherwise taken as
independent. That is an approximation to the joint likelihood, which has too many states to work out.
"""

from dataclasses import replace
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy.optimize import minimize_scalar

from occlib.arrays import Seed
from occlib.engine.declaration import Declaration
from occlib.engine.records import Records
from occlib.errors import DataError
from occlib.fitting.coupling import Coupling
from occlib.fitting.design import Design
from occlib.fitting.maximum import Maximum
from occlib.fitting.profile_walk import bracket, limit
from occlib.fitting.search import SAME_MAXIMUM, one_thread
from occlib.repeat import progress
from occlib.surveys import Surveys

SETTLED = 1e-3  # no site's chance of being occupied moves by more
MAX_REFITS = 40
FREE_REFITS = 8  # after these, each moves only half way, which stops a see-saw
STRIDE = np.log(2)  # between the reaches first tried
SAME_REACH = 0.02  # on the log scale
FAR_BELOW = 6  # in log-likelihood: the search for the reach goes no further down a slope


class FixedPoint(Maximum):
    """A maximum with its coupling held. `_find` gives the one that agrees with its own coupling."""

    _coupling: Coupling

    @classmethod
    def _find(
        cls,
        model: Declaration,
        surveys: Surveys,
        records: Records,
        n: float | None,
        starts: int | None,
        seed: Seed,
        near: Maximum | None,
    ) -> Self:
        warm = near._design.coupling if near else None
        fit = cls._held(Design(model, surveys, records, warm), records, n, near)._settled()
        if starts != 1:
            searched = fit._restarted(starts, seed, fit.theta)
            fit = searched if searched.loglik < fit.loglik + SAME_MAXIMUM else searched._settled()
        if not fit._coupling.reach_estimated:
            return fit
        stride, drop = (STRIDE / 2, 0) if warm else (STRIDE, FAR_BELOW)
        for _ in progress(range(FREE_REFITS), "Reaches"):
            place = Reaches(fit).best(stride, drop)
            if abs(place - np.log(fit.reach)) < SAME_REACH:
                break
            fit, stride, drop = fit._refitted(reach=float(np.exp(place)))._settled(), STRIDE / 4, 0
        return fit

    @classmethod
    def _held(cls, design: Design, records: Records, n: float | None, near: Maximum | None) -> Self:
        assert design.coupling
        hints = [design.start_from(near._design, near.theta)] if near else []
        fit = cls(design, design.surveys, records, n, 1, 0, hints)
        fit._coupling = replace(design.coupling, settled=True)
        fit.k += fit._coupling.reach_estimated
        return fit

    @property
    def reach(self) -> float:
        return self._coupling.reach

    def _refitted(self, **changes: Any) -> Self:
        """From one start, with some of the coupling changed."""
        design = Design(self.model, self.surveys, self._records, replace(self._coupling, **changes))
        return self._held(design, self._records, self.n, self)

    def _settled(self) -> Self:
        fit = self
        for refits in progress(range(MAX_REFITS), "Neighbours"):
            occupied = fit._coupling.occupied
            change = self.model._of_each_species(fit._likelihood.so_far(fit.theta)) - occupied
            if np.abs(change).max() < SETTLED:
                return fit
            fit = fit._refitted(occupied=occupied + change * (1 if refits < FREE_REFITS else 0.5))
        fit._coupling = replace(fit._coupling, settled=False)
        return fit


class Reaches:
    """The profile likelihood of the log of the reach, with the neighbours' chances of being occupied held."""

    def __init__(self, fit: FixedPoint) -> None:
        self.fit, self.centre = fit, float(np.log(fit.reach))
        nearest, across = fit._coupling.landscape.scales()
        self.bounds = np.log([nearest / 8, 2 * across])
        self._logliks = {self.centre: fit.loglik}
        self._within: dict[float, list[tuple[float, pd.DataFrame]]] = {}

    def _fit_at(self, place: float) -> FixedPoint:
        with one_thread():
            return self.fit._refitted(reach=float(np.exp(place)))

    def loglik_at(self, place: float) -> float:
        place = float(np.clip(place, *self.bounds))
        if place not in self._logliks:
            try:
                self._logliks[place] = self._fit_at(place).loglik
            except DataError:  # so short a reach leaves some site with no connectivity to take the log of
                self._logliks[place] = self.fit.loglik - 1e6
        return self._logliks[place]

    def best(self, stride: float, drop: float) -> float:
        def margin(place: float) -> float:
            return self.loglik_at(place) - max(self._logliks.values()) + drop

        for way, end in zip((-1, 1), self.bounds, strict=True):
            bracket(margin, self.centre, way * stride, end)
        top = max(self._logliks, key=self._logliks.__getitem__)
        around = np.clip([top - stride, top + stride], *self.bounds)
        minimize_scalar(lambda place: -self.loglik_at(place), bounds=around, options={"xatol": SAME_REACH})
        return max(self._logliks, key=self._logliks.__getitem__)

    def limits(self, drop: float) -> list[float]:
        """Infinite on a side where the profile never falls so far."""
        outwards = partial(limit, lambda place: self.loglik_at(place) - self.fit.loglik + drop, self.centre)
        ends = progress(zip((-1, 1), self.bounds, strict=True), "Reaches", 2)
        return [outwards(way * STRIDE / 2, end, growth=1, tolerance=0.002) for way, end in ends]

    def within(self, drop: float) -> list[tuple[float, pd.DataFrame]]:
        """The log-likelihood and coefficients at a few reaches spread between the limits."""
        if drop not in self._within:
            ends = np.clip(self.limits(drop), *self.bounds)
            places = [self.centre + part * (end - self.centre) for end in ends for part in (0.5, 0.8, 0.95)]
            fits = map(self._fit_at, progress(places, "Reaches"))
            self._within[drop] = [(fit.loglik, Maximum.summary(fit)) for fit in fits]
        return self._within[drop]
