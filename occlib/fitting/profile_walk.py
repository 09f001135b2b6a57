"""Find where a profile likelihood has fallen far enough: bracket the place, and then use Brent's method."""

from collections.abc import Callable
from math import copysign, inf

from scipy.optimize import brentq

Margin = Callable[[float], float]  # how far the profile at a place is above the level sought


def bracket(
    margin: Margin, start: float, step: float, end: float, growth: float = 1
) -> tuple[float, float] | None:
    """The last place with a margin and the first without. None if the walk passes `end` first."""
    while (end - start) * step > 0:
        if margin(start + step) < 0:
            return start, start + step
        start, step = start + step, growth * step
    return None


def limit(margin: Margin, start: float, step: float, end: float, growth: float, tolerance: float) -> float:
    """Where the margin runs out. Infinite if it lasts until `end`."""
    ends = bracket(margin, start, step, end, growth)
    return brentq(margin, *ends, xtol=tolerance) if ends else copysign(inf, step)
