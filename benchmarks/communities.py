"""Whether a community's intervals cover, whether pooling helps its rare species, and how long it takes."""

import numpy as np
import pandas as pd
from scipy.special import expit

import occlib as oc
from benchmarks.common import FIELD_DATA, afresh, peak_mb, report, seconds
from occlib.repeat import replicate

RUNS, RARE = 100, 10  # a rare species has no more detections than this
MODEL = oc.Dynamic(psi="~x")
MEANS = {"psi": -1.5, "slope": 0.5, "gamma": -2.5, "epsilon": -1, "p": -0.7}
SDS = {"psi": 1.5, "slope": 0.6, "gamma": 1.2, "epsilon": 0.8, "p": 1}
FIELD = {
    "finnmark": (oc.Dynamic(psi="~area", epsilon="~area"), 5),
    "hubbard_brook": (
        oc.Dynamic("~elevation + I(elevation**2)", "~elevation", "~elevation", "~day + minute_of_day"),
        30,
    ),
    "capital_wetlands": (oc.Dynamic("~hydroperiod", "~connectivity", "~hydroperiod", "~day + I(day**2)"), 30),
}


def community(
    rng: np.random.Generator, species: int, sites: int, seasons: int
) -> tuple[oc.Surveys, np.ndarray, np.ndarray]:
    """Surveys of three visits, each species' true slope, and its true presence as (site, season, species)."""
    x, own = rng.normal(size=sites), {name: rng.normal(MEANS[name], SDS[name], species) for name in MEANS}
    present = [rng.random((sites, species)) < expit(own["psi"] + np.outer(x, own["slope"]))]
    for _ in range(seasons - 1):
        chance = np.where(present[-1], 1 - expit(own["epsilon"]), expit(own["gamma"]))
        present.append(rng.random(chance.shape) < chance)
    states = np.stack(present, axis=1)
    y = states[:, :, None] * (rng.random((sites, seasons, 3, species)) < expit(own["p"]))
    return oc.Surveys(y, {"x": x}), own["slope"], states


def covered(table: pd.DataFrame, truth: np.ndarray | float) -> float:
    return float(np.mean((table["lower"] <= truth + 1e-9) & (truth - 1e-9 <= table["upper"])))


def trial(rng: np.random.Generator) -> pd.Series:
    """As in a real study, a species that was never found is not in the file, and is no part of the richness."""
    surveys, slopes, states = community(rng, 20, 50, 4)
    detections = surveys.y.sum(axis=(0, 1, 2))
    listed = detections > 0
    surveys = surveys.replace(y=surveys.y[..., listed], species=None)
    slopes, states, detections = slopes[listed], states[..., listed], detections[listed]
    fit = oc.Community(MODEL).fit(surveys, seed=rng, warn=False)
    pooled, rare = fit.by_species().xs("psi: x", level="coefficient"), np.flatnonzero(detections <= RARE)
    alone = [
        MODEL.fit(surveys.replace(y=surveys.y[..., s], species=None), starts=5, warn=False) for s in rare
    ]
    return pd.Series(
        {
            "richness": covered(fit.richness(), states.sum(axis=2).mean(axis=0)),
            "mean slope": covered(fit.summary().loc[["psi: x"]], MEANS["slope"]),
            "species' slopes": covered(pooled, slopes),
            "pooled": np.abs(pooled["estimate"].to_numpy() - slopes)[rare],
            "alone": np.abs([one.summary().loc["psi: x", "estimate"] for one in alone] - slopes[rare]),
        }
    )


def whole_analysis(model: oc.Model, surveys: oc.Surveys) -> float:
    def work() -> None:
        fit = oc.Community(model).fit(surveys, warn=False)
        fit.summary()
        fit.richness()

    return seconds(work)


def simulated(species: int) -> tuple[float, float]:
    return whole_analysis(MODEL, community(np.random.default_rng(0), species, 100, 5)[0]), peak_mb()


def main() -> None:
    for name, (model, limit) in FIELD.items() if FIELD_DATA.exists() else ():
        surveys = oc.read_surveys(FIELD_DATA / name / "surveys.csv", species="all")
        report(
            f"{name}, s", whole_analysis(model, oc.resolve_gaps(surveys, oc.Community(model), "fill")), limit
        )
    (few, _), (many, memory) = afresh(simulated, 15), afresh(simulated, 150)
    report("150 species x 100 sites x 5 seasons, s", many, 60)
    report("the same, MB", memory, 1000)
    report("ten times the species, times as long", many / few, 12)
    results = pd.DataFrame(replicate(trial, RUNS, jobs=-1)[0])
    for name in ("richness", "mean slope", "species' slopes"):
        report(f"{name}: covered, %", 100 * results[name].mean(), at_least=88)
    pooled, alone = (np.concatenate(results[name]) for name in ("pooled", "alone"))
    report(f"the slopes of {len(alone)} rare species: median error, fitted one by one", np.median(alone))
    report("the same, in the community", np.median(pooled), np.median(alone))
