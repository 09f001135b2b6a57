"""Draw the diagram with which a lesson opens: sites, the animals in them, and arrows between them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.patches import Ellipse, FancyArrowPatch, Polygon

from occlib.plots.figures import BLUE, GREY, INK, ORANGE, Picture, described, figure

Point = tuple[float, float]
GROUNDS = {"water": "#CFE8F7", "shade": "#A9CBB7", "dry": "#EBD9B0", "hay": "#DDEBB5", "plain": "#F2F2F2"}
# A shape is some ellipses, as (x, y, width, height), and then a polygon.
FROG = (
    [(0, 0, 0.34, 0.26), (-0.09, 0.14, 0.1, 0.1), (0.09, 0.14, 0.1, 0.1)],
    [(-0.26, -0.16), (-0.2, 0.02), (0, -0.1), (0.2, 0.02), (0.26, -0.16)],
)
FISH = ([(0, 0, 0.38, 0.17)], [(-0.14, 0), (-0.3, 0.11), (-0.3, -0.11)])
BIRD = (
    [(0, 0, 0.32, 0.2), (0.15, 0.11, 0.15, 0.15), (0.25, 0.11, 0.12, 0.04)],
    [(-0.1, 0.04), (-0.32, 0.14), (-0.12, -0.06)],
)
ANIMALS: dict[str, tuple[Any, str]] = {
    "frog": (FROG, BLUE),
    "toad": (FROG, ORANGE),
    "native": (FISH, BLUE),
    "invader": (FISH, ORANGE),
    "bird": (BIRD, BLUE),
    "other bird": (BIRD, ORANGE),
    "unseen bird": (BIRD, GREY),
}


class Drawing:
    """A sheet that is 10 units wide, and `height` units high."""

    def __init__(self, title: str, height: float = 3) -> None:
        self._picture, self._axes = figure(height=0.45 + 0.88 * height)
        self._axes.set(xlim=(0, 10), ylim=(0, height), aspect="equal", title=title)
        self._axes.axis("off")

    def site(self, x: float, y: float, ground: str, animals: Sequence[str] = (), label: str = "") -> None:
        """An oval with its animals side by side, and its label below."""
        self._axes.add_patch(Ellipse((x, y), 0.75 * max(len(animals), 2), 0.85, fc=GROUNDS[ground], ec=GREY))
        for place, animal in enumerate(animals):
            (ellipses, corners), colour = ANIMALS[animal]
            centre = np.array([x + 0.6 * (place - (len(animals) - 1) / 2), y])
            for right, up, width, height in ellipses:
                self._axes.add_patch(Ellipse(tuple(centre + (right, up)), width, height, color=colour))
            self._axes.add_patch(Polygon(centre + corners, color=colour))
        self._axes.text(x, y - 0.5, label, ha="center", va="top")

    def note(self, x: float, y: float, text: str, boxed: bool = False) -> None:
        box = {"boxstyle": "round,pad=0.45", "fc": "white", "ec": BLUE} if boxed else None
        self._axes.text(x, y, text, ha="center", va="center", bbox=box)

    def arrow(self, start: Point, end: Point, label: str = "") -> None:
        """Its label stands just above its middle."""
        self._axes.add_patch(FancyArrowPatch(start, end, arrowstyle="-|>", mutation_scale=14, color=INK))
        x, y = np.mean([start, end], axis=0)
        lift = 0.08 + 0.25 * abs(end[1] - start[1])
        self._axes.text(x, y + lift, label, ha="center", va="bottom")

    def finished(self, alt: str) -> Picture:
        """`alt` describes it for those who cannot see it."""
        return described(self._picture, alt)
