"""What Nicol et al. (2015) work out from their models, beside what they print."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy.special import logit

from occlib.arrays import Seed
from occlib.engine.simulation import sample
from occlib.models.fit import Fit
from occlib.selection.comparison import compare
from occlib.workbook.data import data_file
from occlib.workbook.sources.nicol.analysis import BY_COMPLEX, REFERENCE_ELEVATION, SEASONS_A_YEAR

HYPOTHESIS_WORDS = {
    "1": "position",
    "2": "area on γ",
    "3": "area on ε",
    "4": "area",
    "5": "distance",
    "6": "complex",
    "7": "elevation",
}
DETECTION_WORDS = {
    "one p": "the same for all",
    "by species": "one for each fish",
    "p, r": "alone or in company",
    "pA, pB, r": "each fish alone, and one for company",
    "pA, pB, rA, rB": "each fish, alone or in company",
    "all five": "all five apart",
}


def absence(fit: Fit) -> pd.DataFrame:
    """Each fish's long-run probability of absence, one row per spring."""
    long_run = fit.model.stationary(fit.values()).set_axis(fit.surveys.sites)
    return pd.DataFrame({"A": long_run["neither"] + long_run["B"], "B": long_run["neither"] + long_run["A"]})


def slopes(fit: Fit, truth: pd.DataFrame) -> pd.DataFrame:
    """The final model's four slopes, beside those of `truth`, which is laid out as Table A5."""
    places = {
        "gamma: area": ("gammaAB", "area"),
        "gammaA: elevation": ("gammaAB", "elevation"),
        "gammaB: elevation": ("gammaBA", "elevation"),
        "epsilon: area": ("epsilonAB", "area"),
    }
    return fit.summary().loc[list(places)].assign(truth=[truth.loc[place] for place in places.values()])


def term_shares(coefficients: pd.DataFrame, mean_area: float, mean_height: float) -> pd.DataFrame:
    """Each term's share of the logit's absolute size, in per cent, given the mean size of each covariate."""
    terms = coefficients.abs() * [1, mean_area, mean_height]
    return 100 * terms.div(terms.sum(axis=1), axis=0)


def table_3(fit: Fit) -> pd.DataFrame:
    """`term_shares` for a fit of the paper's final model."""
    rates = fit.model.families["gamma"] + fit.model.families["epsilon"]
    values = fit.values({"area": [0, 1, 0], "elevation": REFERENCE_ELEVATION + np.array([0, 0, 1])})
    base, larger, higher = logit([np.broadcast_to(values[name], 3) for name in rates]).T
    coefficients = pd.DataFrame({"intercept": base, "area": larger - base, "elevation": higher - base}, rates)
    area, elevation = (fit.surveys.covariates[name] for name in ("area", "elevation"))
    return term_shares(coefficients, np.abs(area).mean(), np.abs(elevation - REFERENCE_ELEVATION).mean())


def appendix_b(fit: Fit, years: int = 50, runs: int = 1000, seed: Seed = 0) -> dict[str, pd.DataFrame]:
    """The paper's two simulations, each beside its exact answer, with one row per spring."""
    model, values, sites = fit.model, fit.values(), fit.surveys.n_sites
    steps, rng = round(years * SEASONS_A_YEAR), np.random.default_rng(seed)
    matrices, has_blue_eye = (
        model.transition_matrix(values).transpose(1, 2, 0)[:, :, None],
        model._membership("B"),
    )
    start = has_blue_eye[:, None] / 2  # half the runs start with Gambusia too
    paths = sample(start, matrices.repeat(runs, axis=-1), steps + 1, sites * runs, rng)
    lost = (~has_blue_eye[paths]).any(axis=0).reshape(sites, runs).mean(axis=1)
    settled = sample(np.full((4, 1), 0.25), matrices, 2 * runs, sites, rng)[runs:]
    return {
        f"Blue-eye lost within {years} years": pd.DataFrame(
            {"exact": model.loss_probability(values, steps, "B").mean(axis=1), "simulated": lost}
        ),
        "Blue-eye absent in the long run": pd.DataFrame(
            {"exact": absence(fit)["B"], "simulated": (~has_blue_eye[settled]).mean(axis=0)}
        ),
    }


def in_words(name: str) -> str:
    """A candidate model's name, from the paper's numbers or from its list of distinct chances of detection."""
    if (detection := name.removesuffix(BY_COMPLEX)) in DETECTION_WORDS:
        return DETECTION_WORDS[detection] + (", by complex" if detection != name else "")
    parts = [part for part in name.split(" + ") if part.rstrip("*") in HYPOTHESIS_WORDS]
    words = [
        HYPOTHESIS_WORDS[part.rstrip("*")] if part.endswith("*") else f"{HYPOTHESIS_WORDS[part]} by fish"
        for part in parts
    ]
    return " + ".join(words) or name


def beside_print(fits: Mapping[str, Fit], table: str) -> pd.DataFrame:
    """A ranking beside one of the paper's. Each side has a dash for a model that only the other tried."""
    aicc = pd.read_csv(data_file("nicol_aicc.csv"), dtype={"table": str}, index_col="model").query(
        "table == @table"
    )
    ours = compare(fits)[["k", "delta", "weight"]]
    both = ours.join((aicc["aicc"] - aicc["aicc"].min()).rename("printed delta"), how="outer")
    both = both.sort_values(["delta", "printed delta"]).astype({"k": "Int64"}).rename_axis("in the paper")
    return both.reset_index().set_index(both.index.map(in_words).rename("model"))


def table_3_beside_print(fit: Fit) -> pd.DataFrame:
    claims = pd.read_csv(data_file("claims/nicol.csv"), index_col="id")["printed"]
    claims = claims.rename({"variance": "share gammaAB intercept"})
    ours = table_3(fit)
    printed = {term: [float(claims.get(f"share {rate} {term}", 0)) for rate in ours.index] for term in ours}
    return pd.concat({"these springs": ours, "printed": pd.DataFrame(printed, ours.index)}, axis=1)
