"""A methods paragraph, and the code that refits the chosen model, both from what an analysis really did."""

from importlib.metadata import version
from pathlib import Path
from typing import Any

from occlib.models.community import CommunityFit
from occlib.models.coupled_fit import CoupledFit
from occlib.models.fit import Fit
from occlib.models.mixture import Mixture
from occlib.selection.rivals import FAR_BEHIND, MARGIN
from occlib.selection.search import MIN_GAIN
from occlib.selection.tested import STRONG
from occlib.version import __version__
from occlib.workbook.report import words
from occlib.workbook.report.analysis import Analysis
from occlib.workbook.report.fitted_models import OUTLOOK_RUNS, RIVAL_RUNS, RUNS
from occlib.workbook.report.reading import FOR_RECORDS, FOR_SURVEYS

REFERENCES = {
    "MacKenzie et al. 2002": "Estimating site occupancy rates when detection probabilities are less than one. "
    "Ecology 83: 2248–2255.",
    "MacKenzie et al. 2003": "Estimating site occupancy, colonization, and local extinction when a species is "
    "detected imperfectly. Ecology 84: 2200–2207.",
    "MacKenzie et al. 2006": "Occupancy estimation and modeling. Academic Press.",
    "MacKenzie et al. 2009": "Modeling species occurrence dynamics with multiple states and imperfect detection. "
    "Ecology 90: 823–835.",
    "Royle and Link 2006": "Generalized site occupancy models allowing for false positive and false negative errors. "
    "Ecology 87: 835–841.",
    "Miller et al. 2011": "Improving occupancy estimation when two types of observational error occur: "
    "non-detection and species misidentification. Ecology 92: 1422–1428.",
    "Richmond et al. 2010": "Two-species occupancy models: a new parameterization applied to co-occurrence of "
    "secretive rails. Ecological Applications 20: 2036–2046.",
    "MacKenzie and Bailey 2004": "Assessing the fit of site-occupancy models. "
    "Journal of Agricultural, Biological, and Environmental Statistics 9: 300–318.",
    "Dorazio and Royle 2005": "Estimating size and composition of biological communities by modeling the occurrence "
    "of species. Journal of the American Statistical Association 100: 389–398.",
    "Pledger 2000": "Unified maximum likelihood estimates for closed capture–recapture models using mixtures. "
    "Biometrics 56: 434–442.",
    "Burnham and Anderson 2002": "Model selection and multimodel inference, 2nd edition. Springer.",
}


def _model(study: Analysis) -> str:
    span = "multi-season" if study.surveys.n_seasons > 1 else "single-season"
    if study.surveys.n_species == 2:
        a, b = study.surveys.species
        habitat = ", in habitat that changes (MacKenzie et al. 2006)" if study.best.model.suitability else ""
        return f"{span} two-species occupancy models, with {b} conditional on {a} (Richmond et al. 2010){habitat}"
    families = study.best.model.families
    if "delta" in families:
        return f"{span} multi-state occupancy models, of presence and breeding (MacKenzie et al. 2009)"
    if "f" in families:
        certain = ", and with some detections certain (Miller et al. 2011)" if "b" in families else ""
        return f"{span} occupancy models with false detections, rarer than true ones (Royle and Link 2006){certain}"
    if study.best.model.suitability:
        return f"{span} models of habitat suitability and occupancy (MacKenzie et al. 2006)"
    return f"{span} occupancy models (MacKenzie et al. {2003 if study.surveys.n_seasons > 1 else 2002})"


def _extensions(fit: Fit) -> list[str]:
    sentences = []
    if isinstance(fit.model, Mixture):
        sentences.append(f"Two hidden kinds of site differed in {', '.join(fit.model.on)} (Pledger 2000).")
    for placed in fit._design.effects.all:
        how = "numerical integration" if placed.effect.by == "site" else "Laplace's approximation"
        families = " and ".join(placed.effect.families)
        if placed.effect.slope:
            families = f"the slope of {families} on {placed.effect.slope}"
        sentences.append(
            f"Each {placed.effect.by} had a normal random effect on {families}, removed by {how}."
        )
    if isinstance(fit, CoupledFit) and (near := fit.model.neighbours):
        weight = f", times {near.weight}" if near.weight else ""
        sentences.append(
            "The connectivity of a site was the sum, over all other sites, of their probability of being occupied "
            f"given the data so far{weight}, times exp(−distance / reach), "
            f"with the reach {'set' if near.reach else 'estimated'} at {fit.reach:.4g}. "
            "We refitted until it settled, which approximates the joint likelihood."
        )
    return sentences


def _rule(study: Analysis) -> list[str]:
    test = (
        "passed a score test at the 5% level with sites as the sample (or seasons, for what all sites share), "
        f"with Šidák's correction for {words.counted(study.tests, 'term')}"
    )
    if not study.selection:
        planned = (
            f"We planned {words.counted(study.tests, 'covariate effect')} in the candidates. Each has the widest of "
            "its model-based and robust intervals, and was judged with Šidák's correction for that number alone."
        )
        return [planned] if study.tests else []
    if study.rule != "tested":
        sentences = [f"A term was kept only if it lowered AICc by {MIN_GAIN} or more."]
    else:
        sentences = [
            f"Terms for season and visit were kept if they lowered AICc by {MIN_GAIN} or more, and a covariate of "
            f"detection if it did so by {STRONG}."
        ]
    if study.tests:
        sentences.append(f"A covariate or a trend is reported as an effect only if it {test}.")
    return sentences


def _rivals(study: Analysis) -> list[str]:
    fitted = [words.assumption(one.alternative).supposing for one in study.rivals if one.gain is not None]
    if not fitted:
        return []
    tried = f"We refitted the model supposing in turn that {words.joined(fitted)}."
    return [
        tried,
        f"We kept a rival if it lowered AICc by {MARGIN} or more. The model with the lowest AICc was "
        "always kept. So was one "
        f"in which the rates, and not detection, changed with time, unless it was over {FAR_BEHIND} behind. "
        f"We then set aside any model that was over {FAR_BEHIND} behind the best, which left "
        f"{words.counted(len(study.supported), 'model')}. A rival's intervals come from {RIVAL_RUNS} "
        "draws from the normal "
        "approximation, and a finding's interval spans those of all the models left. We call a finding "
        "firm if they agree, "
        "if its interval is narrow enough to act on, and if they do not all fail a check that bears on it.",
    ]


def _community(study: Analysis, fit: CommunityFit) -> str:
    surveys = study.surveys
    return (
        f"We analysed {surveys.n_species} species at {words.counted(fit.n, 'site')} over "
        f"{words.counted(surveys.n_seasons, 'season')}, with up to "
        f"{words.counted(surveys.n_visits, 'visit')} a season. "
        "We fitted a community occupancy model (Dorazio and Royle 2005), in which each coefficient was normally "
        f"distributed among the species, in occlib {__version__}. Its means and standard deviations were estimated by "
        "maximum likelihood, with Laplace's approximation. Intervals are 95% credible intervals from "
        "Markov chain Monte "
        f"Carlo, with flat priors on the mean probabilities and weak ones on the rest. We ranked "
        f"{words.counted(len(study.tables['models']), 'model')} by AICc (Burnham and Anderson 2002), and a finding's "
        f"interval spans those of the {len(study.communities)} within {FAR_BEHIND} of the best."
    )


def paragraph(study: Analysis) -> str:
    if study.community:
        return _community(study, study.community)
    surveys, best, tables = study.surveys, study.best, study.tables
    sites = surveys.counts[best._design.recorded].sum()
    tools = ", ".join(f"{name} {version(name)}" for name in ("numpy", "scipy", "formulaic"))
    how = "found by adding and dropping terms" if study.selection else "set beforehand"
    sentences = [
        f"We analysed {words.counted(sites, 'site')} over {words.counted(surveys.n_seasons, 'season')}, with up to "
        f"{words.counted(surveys.n_visits, 'visit')} a season.",
        *surveys.notes[len(study.as_read.notes) :],
        f"We fitted {_model(study)} by maximum likelihood, with logit links, "
        f"in occlib {__version__} ({tools}).",
        *_extensions(best),
        f"We ranked {words.counted(len(study.fits), 'model')}, {how}, by AICc with n = {best.n:g} "
        "(Burnham and Anderson 2002).",
        *_rule(study),
    ]
    if test := study.test:
        sentences.append(
            f"We tested the fit by parametric bootstrap (MacKenzie and Bailey 2004; {test.runs} runs, "
            f"p = {test.p_value:.3f}, ĉ = {test.c_hat:.3g})."
        )
    if best.c_hat > 1:
        sentences.append(
            "We multiplied variances by ĉ"
            + (
                ", and ranked the models again by QAICc"
                if "models_qaicc" in tables and not study.selection
                else ""
            )
            + "."
        )
    sentences.append(f"The chosen model ({study.chosen}) has {words.counted(best.k, 'coefficient')}.")
    if made := tables["checks"]["p_value"].dropna().index.tolist():
        sentences.append(f"We checked it with score tests on one-step-ahead residuals ({', '.join(made)}).")
    if "held_out" in tables:
        sentences.append(
            f"We compared {len(tables['held_out'])} of the models by five-fold cross-validation over sites."
        )
    source = (
        "their posterior, with flat priors on probabilities and weak ones on slopes"
        if study.chosen_model.sampled
        else "their normal approximation"
    )
    sentences.append(
        "Occupancy by season is the share of the surveyed sites, given all the data. Its intervals come from "
        f"{RUNS:,} simulated trajectories, with coefficients drawn from {source}."
    )
    sentences += _rivals(study)
    if "forecast_share" in tables:
        seasons = (
            ", with a normal random effect of season on each rate of change" if surveys.n_seasons > 2 else ""
        )
        sentences.append(f"The outlook comes from {OUTLOOK_RUNS} simulated futures{seasons}.")
    return " ".join(sentences)


def references(text: str) -> list[tuple[str, str]]:
    return [(f"{key}.", rest) for key, rest in sorted(REFERENCES.items()) if key in text]


def _without_folders(value: Any) -> Any:
    if isinstance(value, list):
        return [_without_folders(one) for one in value]
    return Path(value).name if isinstance(value, str | Path) and Path(value).is_absolute() else value


def refitting_code(study: Analysis) -> str:
    """To be run in the folder that holds the files."""
    given = study.given
    options = [
        f"{name}={_without_folders(given[name])!r}"
        for name in sorted(FOR_SURVEYS | FOR_RECORDS)
        if given[name] is not None
    ]
    reader = "read_records" if given["effort"] is not None else "read_surveys"
    lines = [
        "import occlib as oc",
        "",
        f"surveys = oc.{reader}({', '.join([repr(study.path.name), *options])})",
    ]
    if study.surveys.notes != study.as_read.notes:
        needing = ", ".join(model.as_code() for model in study.gap_models)
        lines.append(f"surveys = oc.resolve_gaps(surveys, [{needing}], {study.gaps!r})")
    settings = "".join(f", {name}={given[name]!r}" for name in ("n", "starts", "seed") if given[name])
    if study.community:
        return "\n".join(
            [
                *lines,
                f"model = {study.community.model.as_code()}",
                f"fit = model.fit(surveys, seed={study.seed})",
            ]
        )
    widened = f".with_c_hat({study.best.c_hat:.4f})" if study.best.c_hat > 1 else ""
    return "\n".join(
        [*lines, f"model = {study.best.model.as_code()}", f"fit = model.fit(surveys{settings}){widened}"]
    )
