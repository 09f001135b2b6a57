"""Show each section of the report on a user's file."""

from collections.abc import Callable
from functools import wraps

import numpy as np
import pandas as pd

from occlib.fitting.species_likelihood import any_species
from occlib.labels import fold
from occlib.plots import basics, community
from occlib.plots.checks import draw_bootstrap, residual_picture, telling_covariates
from occlib.plots.effects import draw_effects
from occlib.plots.figures import BLUE, SPECIES, Picture, figure
from occlib.plots.maps import occupancy_maps
from occlib.plots.trend import draw_trend
from occlib.selection.rivals import FAR_BEHIND
from occlib.selection.tested import NO_PROOF
from occlib.surveys.container import visits_made
from occlib.workbook import saving
from occlib.workbook.display import say, show, show_code, show_points, show_title
from occlib.workbook.report import findings, methods, summary, words
from occlib.workbook.report.analysis import NOTEBOOK, Analysis
from occlib.workbook.report.first_page import first_page as summarise
from occlib.workbook.report.fitted_models import FittedModel
from occlib.workbook.report.reading import show_reading, sites_with_a_blank

TOP = 6  # models to show, of the many that a search tries
MOST_SITES = 150  # in a picture of histories
# By which the parameter `labels` may call an axis, besides the words that it has.
SHORT_NAMES = {"Share of sites occupied": "occupancy", "Mean number of species at a site": "richness"}


def _for_one_or_two_species(section: Callable[[Analysis], None]) -> Callable[[Analysis], None]:
    @wraps(section)
    def shown(study: Analysis) -> None:
        if study.community:
            say("This part is for a report on one species or two. Name them in species to get it.")
        else:
            section(study)

    return shown


def _show_figure(study: Analysis, name: str, picture: Picture) -> None:
    """With the user's own words on its axes. It is kept, to be saved for a paper."""
    labels = {fold(old): str(new) for old, new in (study.given["labels"] or {}).items()}
    for axis in (axis for axes in picture.axes for axis in (axes.xaxis, axes.yaxis)):
        text = axis.get_label_text()
        axis.set_label_text(labels.get(fold(text), labels.get(SHORT_NAMES.get(text, ""), text)))
    study.figures[name] = picture
    picture.show()
    picture.set_layout_engine(None)  # it is laid out now, and need not be again for each file


def _main_figure(study: Analysis) -> Picture:
    if study.community:
        return community.richness(study.tables["richness"], study.synthetic)
    height = max(2.8, 1.2 + 0.5 * len(study.supported))
    picture, grid = figure(
        len(study.subjects), 1, height * len(study.subjects) ** 0.75, study.synthetic, squeeze=False
    )
    for subject, axes in zip(study.subjects, grid.flat, strict=True):
        leading, *others = study.supported
        table = leading.trajectories(subject.of).trend().assign(naive=subject.naive(study.surveys))
        rivals = {_supposing(one): one.trajectories(subject.of).trend() for one in others}
        draw_trend(
            table,
            None,
            SPECIES.get(subject.of, BLUE),
            axes,
            rivals,
            "the best model" if leading.alternative else None,
        )
        axes.set_title(f"Sites occupied by {subject.name}")
        if axes is not grid.flat[0]:
            axes.legend().remove()
    return picture


def _supposing(model: FittedModel) -> str:
    return words.assumption(model.alternative).supposing if model.alternative else "the chosen model is right"


def first_page(study: Analysis) -> None:
    page = summarise(study)
    show_title(page.title)
    say(page.size)
    _show_figure(study, "summary", _main_figure(study))
    show_points(page.points)


def all_findings(study: Analysis) -> None:
    for standing in ("firm", "fragile", "lead"):
        if texts := summary.with_reasons(study, standing):
            show_points((f"{standing.capitalize()}.", text) for text in texts)
    say(*summary.remedies(study), *summary.about_covariates(study))
    if cautions := summary.cautions(study):
        show_points(("Caution.", text) for text in cautions)


def main_findings(study: Analysis) -> None:
    """The figure and every finding, for a notebook that has no first page."""
    _show_figure(study, "summary", _main_figure(study))
    all_findings(study)


@_for_one_or_two_species
def rivals(study: Analysis) -> None:
    if len(table := study.tables["rivals"]):
        used = table["in_findings"].map({True: "yes", False: "no"})
        shown = table[["gain"]].astype(float).assign(**{"in the findings": used})
        show(shown.rename_axis("the rival in which"), 1)
    else:
        say("No rival applies to these data and this model.")
    if study.chosen_model not in study.supported:
        say(f"The chosen model is over {FAR_BEHIND} behind its best rival, so it has no say in the findings.")
    say(*study.remarks["Fitting its rivals"], *study.remarks["The findings"])


def reading(study: Analysis) -> None:
    surveys = study.surveys
    say(f"{study.path.name}{' (synthetic data)' if study.synthetic else ''}. Model: {study.kind}.")
    show_reading(surveys, reader=study.reader, covariates=study.covariates_to_show)
    if surveys.suitable is not None and not (study.community or study.best)._design.model.suitability:
        say("This model does not use the records of suitability.")
    described = {
        name: {
            "one value a": ("site", "site and season", "visit")[values.ndim - 1],
            "kind": "labels" if values.dtype == object else "numbers",
            "distinct values": pd.Series(values.ravel()).nunique(),
            "sites with a blank": sites_with_a_blank(study.as_read, name),
        }
        for name, values in study.as_read.covariates.items()
    }
    if described:
        show(pd.DataFrame(described).T.rename_axis("covariate"))


def effort(study: Analysis) -> None:
    surveys = study.surveys
    made = visits_made(surveys)
    by_site = {
        "sites visited": made.any(axis=2),
        "visits": made.sum(axis=2),
        "visits with a detection": (np.nansum(surveys.by_species, axis=3) > 0).sum(axis=2),
    }
    table = pd.DataFrame({name: surveys.counts @ values for name, values in by_site.items()}, surveys.seasons)
    show(table[table["visits"] > 0], 0)
    title = "Detection histories" + (
        f" of {MOST_SITES} evenly chosen sites" if surveys.n_sites > MOST_SITES else ""
    )
    if study.community:
        surveys, title = any_species(surveys), f"{title}, for any species"
    _show_figure(study, "histories", basics.histories(surveys, title, MOST_SITES, study.synthetic))


def trend(study: Analysis) -> None:
    if study.community:
        _show_figure(study, "trend", community.trends(study.tables["trend"], study.synthetic))
        show(study.tables["richness"][["estimate", "lower", "upper", "seen_if_visited"]], 1)
        return
    for number, subject in enumerate(study.subjects):
        picture, axes = figure(synthetic=study.synthetic)
        tables = (study.tables[name].loc[subject.label] for name in ("trend", "projection"))
        draw_trend(next(tables), next(tables), SPECIES.get(subject.of, BLUE), axes)
        axes.set_title(f"Sites occupied by {subject.name}")
        _show_figure(study, f"trend_{number + 1}" if number else "trend", picture)
    say(*study.remarks["The trend"])
    if "turnover" in study.tables:
        say(
            "From each season to the next: the shares of all these sites that were gained and lost, "
            "and the growth, which is the later share occupied over the earlier."
        )
        show(findings.with_intervals(_for_reading(study, "turnover"), ["gained", "lost", "growth"]))


def _for_reading(study: Analysis, name: str) -> pd.DataFrame:
    return study.tables[name] if len(study.subjects) > 1 else study.tables[name].droplevel("of")


def rates(study: Analysis) -> None:
    surveys, tables = study.surveys, study.tables
    design = (study.community or study.best)._design
    meanings = [f"{family} is {words.rate(family)}" for family in design.predictors]
    say(f"In the names below, {words.joined(meanings)}.")
    if "eta" in design.predictors:
        say("Two digits say whether the habitat was suitable before and after, so eta10 is its loss.")
    if study.community:
        for number, name in enumerate(
            [name for name in design.names if ": " in name and "sd(" not in name], 1
        ):
            _show_figure(
                study,
                f"responses_{number}",
                community.responses(study.community, name, None, study.synthetic),
            )
        say(
            "These are the community's means, and their standard deviations among the species, on the logit scale."
        )
        show(findings.readable_coefficients(tables["coefficients"]))
        return
    if surveys.n_species == 2:
        a, b = ("the file's first", "its second") if surveys.species == ("A", "B") else surveys.species
        say(
            f"Species A is {a} and B is {b}. In a name, the first letter is the subject and the second is "
            "the other species, capital if present. p applies to a species alone, and r when both are there; "
            "in rBA and rBa, the last letter says whether A was detected on that visit."
        )
    if "delta" in study.best.model.families:
        say(
            "A digit in a name is the state of the site: 0 is empty, 1 holds non-breeders, and 2 holds breeders."
        )
    if study.best.model._unmixed():
        say(
            "Names that end in _1 and _2 are for the two hidden kinds of site, and share is the part that is of kind 2."
        )
    if len(tables["effects"]):
        say(
            "Each panel varies one term of the chosen model, with the others at their median or commonest value. "
            "A term can be in the model and yet be only a lead, so see the findings before you quote one."
        )
        _show_figure(
            study, "effects", draw_effects(tables["effects"].reset_index(), study.synthetic, words.FAMILIES)
        )
    if len(tables["estimates"]):
        title = "Parameters that are the same everywhere"
        _show_figure(
            study, "estimates", basics.intervals(tables["estimates"], title, synthetic=study.synthetic)
        )
        show(tables["estimates"])
    if len(tables["coefficients"]) > len(study.best._design.indices) or len(tables["effects"]):
        say(
            "The coefficients are on the logit scale, in the covariates' own units. Unsound ones are left blank."
        )
        show(findings.readable_coefficients(tables["coefficients"]))
    if study.best._design.effects:
        say(f"These rates are for {study.best._design.effects.typical}.")
    if "reach" in tables:
        reach, lower, upper = (f"{v:.3g}" if v < np.inf else "any distance" for v in tables["reach"].iloc[0])
        say(f"The neighbours' reach is estimated at {reach} (95% interval {lower} to {upper}).")
    say(*study.remarks["Estimating"])


def ranking(study: Analysis) -> None:
    tables = study.tables
    if selection := study.selection:
        say(
            f"A search tried {len(selection)} models, and the best are below. A model with an entry under "
            "adds_nothing is a better one plus that term, and is no evidence for the term."
        )
        if study.rule == "tested":
            say(
                "A covariate had to pass a test that is stricter than AICc, so the chosen model may be far down."
            )
    rows = tables["models"].index
    show(tables["models"][(np.arange(len(rows)) < TOP) | (rows == study.chosen) | (selection is None)], 2)
    say(
        *[note for note in (selection.notes if selection else []) if note != NO_PROOF],
        *study.remarks["Choosing a model"],
    )
    if study.community:
        say(
            f"The tables are of the model in which {study.chosen}."
            if " differ" in study.chosen
            else f"The tables are of '{study.chosen}'."
        )
        return
    if "models_qaicc" in tables and not selection:
        say(
            "The test of fit, below, gives a ĉ above 1. So the models are ranked again by QAICc, which allows for it:"
        )
        show(tables["models_qaicc"], 2)
    elif "models_qaicc" in tables and (first := tables["models_qaicc"].index[0]) != study.chosen:
        say(f"QAICc, which allows for the ĉ found below, would put '{first}' first.")
    say(f"The chosen model is '{study.chosen}'.")
    for text, rows in tables["warnings"].groupby("warning", sort=False):
        names = " and ".join(f"'{name}'" for name in rows.index)
        say(f"Warning{'' if selection else ' in ' + names}: {text}")


@_for_one_or_two_species
def held_out(study: Analysis) -> None:
    if "held_out" in study.tables:
        table = study.tables["held_out"]
        show(table, 1)
        own = table.loc[study.chosen]
        if own["gap"] > 2 * own["gap_se"]:
            say(f"The chosen model predicts new sites clearly worse than '{table.index[0]}'.")
        else:
            say("No model here predicts new sites clearly better than the chosen one.")
        if study.selection:
            say("The search saw every site, so these scores flatter the terms that it chose.")
    say(*study.remarks["Holding out sites"])


@_for_one_or_two_species
def bootstrap(study: Analysis) -> None:
    if study.test:
        say(*findings.about_bootstrap(study.test))
        if study.tested != study.chosen:
            say(f"This test is of the model that was best by AICc, '{study.tested}'.")
        picture, axes = figure(height=2.4, synthetic=study.synthetic)
        draw_bootstrap(study.test, axes)
        _show_figure(study, "bootstrap", picture)
    say(*study.remarks["Testing its fit"])


@_for_one_or_two_species
def checks(study: Analysis) -> None:
    show(findings.readable_checks(study.tables["checks"]))
    say(*findings.about_checks(study.tables["checks"]))


@_for_one_or_two_species
def residuals(study: Analysis) -> None:
    covariates = [name for name in telling_covariates(study.best) if name in study.covariates_to_show]
    _show_figure(study, "residuals", residual_picture(study.best, covariates[:4], study.synthetic))


@_for_one_or_two_species
def outlook(study: Analysis) -> None:
    for number, (name, (forecast, east, north)) in enumerate(study.maps.items()):
        where = (
            "the surveyed sites, given their records"
            if study.grid is None
            else "the new sites, from their covariates"
        )
        say(f"The chance of finding each site occupied by {name}, at {where}:")
        _show_figure(
            study,
            f"map_{number + 1}" if number else "map",
            occupancy_maps(forecast, east, north, study.synthetic),
        )
    if not study.maps and "forecast" in study.tables:
        say(
            "There is no map, because no columns are named as coordinates, such as x and y or longitude and latitude."
        )
    if "forecast_share" in study.tables:
        say(
            "The share of the surveyed sites that will be occupied, by the chosen model, if conditions stay as they "
            "were. The prediction intervals allow for uncertainty in the rates, and for chance at each site"
            + (", and for good and bad years" if study.surveys.n_seasons > 2 else "")
            + "."
        )
        show(_for_reading(study, "forecast_share")[["estimate", "lower", "upper"]], 2)
    elif study.surveys.n_seasons == 1:
        say("One season says nothing of change, so there is no forecast.")
    say(*study.remarks["The forecast"], *study.remarks["The outlook"])


def method(study: Analysis) -> None:
    text = methods.paragraph(study)
    say(text)
    show_points(methods.references(text))
    say("To refit the chosen model in Python:")
    show_code(methods.refitting_code(study))


def files(study: Analysis) -> None:
    others = {"summary.txt": summarise(study).text.encode()}
    if study.given["results"]:
        others |= saving.for_a_paper(study.figures)
    saving.save_tables(study.tables, study.given["results"], NOTEBOOK, study.inputs, others)
