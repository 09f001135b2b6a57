"""Pictures of surveys, estimates, likelihoods and the logit."""

from collections.abc import Mapping
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from occlib.arrays import Array
from occlib.fitting.estimates import Estimates
from occlib.plots.figures import (
    BLUE,
    GREEN,
    GREY,
    INK,
    ORANGE,
    RED,
    Picture,
    described,
    draw_band,
    draw_histories,
    draw_intervals,
    figure,
    whole_ticks,
)
from occlib.surveys import Surveys

MARGINS = {"left": 0.08, "right": 0.98, "bottom": 0.17}
MARKERS = "os^vDPx"
LIMITS = ("estimate", "lower", "upper")


def histories(
    surveys: Surveys,
    title: str,
    most: int = 150,
    synthetic: bool = False,
) -> Picture:
    picture, axes = figure(height=4.4 if min(surveys.n_sites, most) > 30 else 3.4, synthetic=synthetic)
    draw_histories(axes, surveys, most)
    axes.set_title(title)
    share = (surveys.y > 0).sum() / max((~np.isnan(surveys.y)).sum(), 1)
    return described(
        picture,
        f"{title}. A grid with one row per site and one column per visit, "
        f"coloured by what was seen. {share:.0%} of the records are detections.",
    )


def intervals(
    table: pd.DataFrame,
    title: str,
    truth: Mapping[str, float] | None = None,
    synthetic: bool = False,
    words: Mapping[str, str] | None = None,
    kind: str = "confidence",
) -> Picture:
    """Probabilities with their 95% intervals of this `kind`, and perhaps the true values. `words` relabels rows."""
    picture, axes = figure(height=1.2 + 0.28 * len(table), synthetic=synthetic)
    labelled = table.rename(index=words or {})
    draw_intervals(axes, labelled)
    if truth:
        axes.plot(table.index.map(truth), range(len(table)), "D", ms=7, color=ORANGE, label="true value")
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1))
    axes.set(xlim=(0, 1), xlabel=f"Probability, with its 95% {kind} interval", title=title)
    rows = "; ".join(f"{row.Index} {row.lower:.2f} to {row.upper:.2f}" for row in labelled.itertuples())
    return described(picture, f"{title}. A dot for each estimate, on a bar for its interval: {rows}.")


def _one_season_loglik(surveys: Surveys, psi: Array | float, p: Array | float) -> Array:
    """For one season with every visit made, the number of detections at a site says it all."""
    sites = np.bincount(surveys.y.sum(axis=(1, 2)).astype(int), surveys.counts)
    chances = (
        psi * p**k * (1 - p) ** (surveys.n_visits - k) + (1 - psi) * (k == 0) for k in range(len(sites))
    )
    return np.asarray(sum(count * np.log(chance) for count, chance in zip(sites, chances, strict=True)))


def likelihood_surface(surveys: Surveys, psi: float, p: float, synthetic: bool = True) -> Picture:
    """The log-likelihood of one season as a map, with a marker at `psi` and `p`."""
    picture, axes = figure(height=3.8, synthetic=synthetic, margins=MARGINS)
    steps = np.linspace(0.01, 0.99, 60)
    surface = _one_season_loglik(surveys, steps[None], steps[:, None])
    levels = surface.max() - np.array([300, 150, 80, 40, 20, 8, 2, -1])
    axes.contourf(steps, steps, surface, levels, colors=[str(shade) for shade in np.linspace(0.95, 0.4, 7)])
    axes.plot(psi, p, "o", color=ORANGE, mec=INK, ms=11)
    height = _one_season_loglik(surveys, psi, p)
    axes.set(xlabel="Occupancy, ψ", ylabel="Detection, p", xlim=(0, 1), ylim=(0, 1))
    axes.set_title(f"log L = {height:.1f} at the dot. Darker is higher")
    row, column = np.unravel_index(surface.argmax(), surface.shape)
    return described(
        picture,
        "A contour map of the log-likelihood over occupancy and detection. "
        f"It has one maximum, near ψ = {steps[column]:.2f} and p = {steps[row]:.2f}. At the dot it is {height:.1f}.",
    )


def logit_curve() -> Picture:
    picture, axes = figure(height=3)
    logits, marked = np.linspace(-6, 6, 200), np.array([-4, -2, 0, 2, 4])
    axes.plot(logits, expit(logits), color=BLUE)
    axes.plot(marked, expit(marked), "o", color=INK)
    for logit in marked:
        axes.annotate(f"{expit(logit):.2f}", (logit, expit(logit)), (-26, 6), textcoords="offset points")
    axes.set(xlabel="Logit", ylabel="Probability", ylim=(0, 1.1), title="Any number becomes a probability")
    return described(
        picture, "An S-shaped curve that rises from a probability of 0 to 1, through 0.5 at a logit of 0."
    )


def occupancy_curve(
    fit: Estimates,
    covariate: str,
    label: str,
    synthetic: bool = False,
) -> Picture:
    """Fitted first-season occupancy against a covariate, with a tick for each site."""
    picture, axes = figure(height=3.2, synthetic=synthetic)
    values, seen = fit.surveys.covariates[covariate], fit.surveys.seen()[:, 0, 0]
    span = np.linspace(values.min(), values.max(), 60)
    curve = fit.predict("psi", {covariate: span})["estimate"].to_numpy()
    axes.plot(span, curve, color=BLUE, label="fitted occupancy")
    axes.plot(values, seen, "|", color=INK, ms=9, label="a site: seen (top) or not")
    axes.set(xlabel=label, ylabel="Probability occupied", title=f"Occupancy by {covariate}")
    axes.legend(loc="center right")
    return described(
        picture, f"Occupancy against {covariate}: a curve from {curve[0]:.2f} to {curve[-1]:.2f}."
    )


def naive_view(
    psi: float,
    gamma: float,
    epsilon: float,
    p: float,
    visits: int,
) -> Picture:
    """True occupancy over ten seasons, against the share of sites with a detection."""
    occupancy = [psi]
    for _ in range(9):
        occupancy.append(occupancy[-1] * (1 - epsilon) + (1 - occupancy[-1]) * gamma)
    seasons, found = range(1, 11), np.array(occupancy) * (1 - (1 - p) ** visits)
    picture, axes = figure(margins=MARGINS)
    axes.plot(seasons, occupancy, "o-", color=BLUE, label="occupied")
    axes.plot(seasons, found, "s--", color=INK, mfc="white", label="detected at least once")
    axes.fill_between(seasons, found, occupancy, color=GREY, alpha=0.2)
    axes.set(
        xlabel="Season", ylabel="Expected share of sites", ylim=(0, 1.02), title="What the naive count misses"
    )
    whole_ticks(axes.xaxis, 10)
    axes.legend(loc="upper right", ncols=2)
    return described(
        picture,
        f"Two lines over ten seasons. In the last, {occupancy[-1]:.0%} of sites are occupied, "
        f"and the species is detected at {found[-1]:.0%}.",
    )


def sharpness(
    share: float,
    sizes: tuple[int, ...],
    symbol: str,
) -> Picture:
    """The log-likelihood of a plain share, from studies of several sizes."""
    picture, axes = figure(height=3)
    values = np.linspace(0.01, 0.99, 400)
    drop = share * np.log(values / share) + (1 - share) * np.log((1 - values) / (1 - share))
    for size in sizes:
        axes.plot(values, size * drop, label=f"{size} fields")
    axes.set(xlabel=f"Value of {symbol}", ylabel="log L, less its maximum", xlim=(0, 1), ylim=(-8, 0.4))
    axes.set_title("More fields make a sharper peak")
    axes.legend(loc="upper left")
    return described(
        picture, f"Log-likelihood curves that all peak at {share:.2f}. The largest study's is the narrowest."
    )


def shares(
    table: pd.DataFrame,
    title: str,
) -> Picture:
    """A line for each column of shares, by season."""
    picture, axes = figure()
    for name, marker in zip(table, cycle(MARKERS)):
        axes.plot(table[name], marker=marker, ms=5, mfc="white", label=name)
    axes.set(xlabel="Season", ylabel="Share of sites", ylim=(0, 1.03), title=title)
    whole_ticks(axes.xaxis)
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1))
    ranges = "; ".join(f"{name}, {own.min():.0%} to {own.max():.0%}" for name, own in table.items())
    return described(picture, f"{title}, season by season: {ranges}.")


def shares_apart(table: pd.DataFrame, title: str) -> Picture:
    """As `shares`, but with a small panel for each column, for when their lines would be tangled."""
    rows = -(-table.shape[1] // 4)
    picture, grid = figure(rows, 4, 0.8 + 1.6 * rows, sharey=True, squeeze=False)
    for axes, name in zip(grid.flat, table, strict=False):
        axes.plot(table[name], "o-", color=BLUE, ms=3)
        axes.set(title=name, ylim=(0, 1))
        whole_ticks(axes.xaxis, 3)
    for axes in grid.flat[table.shape[1] :]:
        axes.remove()
    picture.suptitle(title)
    picture.supylabel("Share of sites", size="medium")
    ranges = "; ".join(f"{name}, {own.min():.0%} to {own.max():.0%}" for name, own in table.items())
    return described(picture, f"{title}, with a panel for each: {ranges}.")


def occupancy_against_truth(
    estimates: Mapping[str, Any], truth: Array, surveyed: int | None = None
) -> Picture:
    """Each model's shares by season, or its table with intervals. After `surveyed` seasons they are forecasts."""
    picture, axes = figure(synthetic=True, margins=MARGINS | {"right": 0.76})
    axes.plot(np.arange(len(truth)) + 1, truth, "D-", color=INK, ms=5, label="the truth")
    ends = [f"the truth, {truth[0]:.2f} to {truth[-1]:.2f}"]
    for (name, own), marker, colour in zip(estimates.items(), MARKERS, (BLUE, RED, GREEN), strict=False):
        table = own if isinstance(own, pd.DataFrame) else pd.DataFrame(dict.fromkeys(LIMITS, own))
        seasons = np.arange(len(truth) - len(table), len(truth)) + 1
        draw_band(axes, seasons, table, marker=marker, ls="--", ms=4, color=colour, label=name)
        ends.append(f"{name}, {table['estimate'].iloc[0]:.2f} to {table['estimate'].iloc[-1]:.2f}")
    if surveyed:
        axes.axvline(surveyed + 0.5, color=GREY, ls=":", label="the study ends")
    axes.set(
        xlabel="Season", ylabel="Share of ponds occupied", ylim=(0, 1), title="Estimated and true occupancy"
    )
    whole_ticks(axes.xaxis, 11)
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1))
    return described(
        picture, f"Lines of occupancy from the first season shown to the last: {'; '.join(ends)}."
    )
