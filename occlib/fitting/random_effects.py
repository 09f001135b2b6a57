"""Where a design's random effects lie in theta, and what they do to its likelihood.

After the usual coordinates come each effect's sd, and then each season's own effect.

A site effect is integrated over an even grid. At each node of the grid the model is a plain one with its intercepts
moved, so the nodes are just a batch of thetas. A season effect is a coefficient for each season, held in by a penalty.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np

from occlib.arrays import Array
from occlib.engine.effects import OFFERED, Effect
from occlib.errors import ModelError, listing

LEAST_SD = 1e-4  # stands in for 0 in a penalty
OPENING = {"site": 1.0, "season": 0.5}  # an sd of 0 has no slope to follow


class Placed(NamedTuple):
    effect: Effect
    stages: frozenset[str]  # the tables that it moves
    sd: int  # its place in theta
    own: Array  # those of each season's effect, if it is by season
    direction: Array  # the step in theta that adds 1 to all its logits


@lru_cache
def grid(levels: tuple[int, ...]) -> tuple[Array, Array]:
    """Standard normal values as (node, effect), and their chances. A level halves the spacing, and widens the span."""
    span = 5 + max(max(levels, default=0) - 1, 0) / 2
    lines = [np.arange(-int(span * 2**level), int(span * 2**level) + 1) / 2**level for level in levels]
    nodes = np.array(list(product(*lines)))
    nodes = nodes[np.linalg.norm(nodes, axis=1) <= span]
    heights = np.exp(-(nodes**2).sum(axis=1) / 2)
    return nodes, heights / heights.sum()


@dataclass(frozen=True)
class RandomEffects:
    by_site: Sequence[Placed] = ()
    by_season: Sequence[Placed] = ()
    levels: tuple[int, ...] = ()  # of each site effect's grid

    @classmethod
    def after(
        cls,
        whiten: Array,
        intercepts: Mapping[str, Array],
        effects: Sequence[Effect],
        stages: Mapping[str, list[str]],
        seasons: int,
    ) -> "RandomEffects":
        """Place them after the coefficients that `whiten` weights. `intercepts` marks each family's among those."""
        if len(by_site := [effect.name for effect in effects if effect.by == "site"]) > 2:
            raise ModelError(f"{listing(by_site)} are too many site effects to integrate together. {OFFERED}")
        moved = [frozenset(s for s, own in stages.items() if set(own) & set(e.families)) for e in effects]
        lengths = [
            seasons - ("detection" not in own) if effect.by == "season" else 0
            for effect, own in zip(effects, moved, strict=True)
        ]
        ends = len(whiten) + len(effects) + np.cumsum([0, *lengths])
        found: dict[str, list[Placed]] = {"site": [], "season": []}
        for number, effect in enumerate(effects):
            ones = np.max([intercepts[family] for family in effect.families if family in intercepts], axis=0)
            direction = np.pad(np.linalg.solve(whiten, ones), (0, ends[-1] - len(whiten)))
            own = np.arange(*ends[number : number + 2])
            found[effect.by].append(Placed(effect, moved[number], len(whiten) + number, own, direction))
        # Many visits make a site's likelihood narrow, so detection starts on a finer grid.
        levels = tuple(int("detection" in placed.stages) for placed in found["site"])
        return cls(found["site"], found["season"], levels)

    def __bool__(self) -> bool:
        return bool(self.by_site or self.by_season)

    @cached_property
    def all(self) -> list[Placed]:
        return sorted([*self.by_site, *self.by_season], key=lambda placed: placed.sd)

    @cached_property
    def sds(self) -> list[int]:
        return [placed.sd for placed in self.all]

    @cached_property
    def own(self) -> Array:
        return np.array([place for placed in self.by_season for place in placed.own], int)

    @cached_property
    def sd_of_own(self) -> Array:
        return np.array([placed.sd for placed in self.by_season for _ in placed.own], int)

    @property
    def nodes(self) -> Array:
        return grid(self.levels)[0]

    @property
    def prior(self) -> Array:
        return grid(self.levels)[1]

    @property
    def typical(self) -> str:
        """What a result that ignores them is for."""
        return "a typical " + " and ".join(["site"] * bool(self.by_site) + ["season"] * bool(self.by_season))

    def refined(self, number: int) -> "RandomEffects":
        return replace(self, levels=tuple(level + (i == number) for i, level in enumerate(self.levels)))

    def of_the_chain(self) -> "RandomEffects":
        """Those that bear on where the species is, and not only on finding it."""
        kept = [i for i, placed in enumerate(self.by_site) if placed.stages != {"detection"}]
        seasons = [placed for placed in self.by_season if "transition" in placed.stages]
        return RandomEffects([self.by_site[i] for i in kept], seasons, tuple(self.levels[i] for i in kept))

    def at_nodes(self, thetas: Array) -> Array:
        """Each row of `thetas` once for each node, with its intercepts moved there."""
        if not self.by_site:
            return thetas
        moved = thetas[:, None, :]
        for placed, values in zip(self.by_site, self.nodes.T, strict=True):
            moved = moved + (thetas[:, placed.sd, None] * values)[..., None] * placed.direction
        return moved.reshape(-1, thetas.shape[1])

    def from_nodes(self, gradients: Array) -> Array:
        """The chain rule for `at_nodes`."""
        if not self.by_site:
            return gradients
        by_node = gradients.reshape(-1, len(self.prior), gradients.shape[1])
        total = by_node.sum(axis=1)
        for placed, values in zip(self.by_site, self.nodes.T, strict=True):
            total[:, placed.sd] = by_node @ placed.direction @ values
        return np.asarray(total)

    def precision(self, thetas: Array) -> Array:
        """Of each season's effect."""
        return np.asarray(np.abs(thetas[..., self.sd_of_own]).clip(min=LEAST_SD) ** -2.0)

    def penalty(self, thetas: Array) -> tuple[Array, Array]:
        """Its size and gradient. The sds get no slope, so a climb leaves them to `laplace`."""
        slopes = np.zeros(thetas.shape)
        slopes[:, self.own] = thetas[:, self.own] * self.precision(thetas)
        return (slopes * thetas).sum(axis=1) / 2, slopes

    def with_seasons_of(self, thetas: Array, other: Array) -> Array:
        """Heights can be compared only at the same season sds."""
        copied, places = thetas.copy(), [*self.own, *self.sd_of_own]
        copied[..., places] = other[places]
        return copied

    def sizes(self, theta: Array) -> dict[Effect, float]:
        return {placed.effect: abs(float(theta[placed.sd])) for placed in self.all}
