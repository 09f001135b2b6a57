"""Show each section of the report on a user's file."""

import numpy as np
import pandas as pd

from occlib.plots import basics
from occlib.plots.checks import draw_bootstrap, residual_picture
from occlib.plots.effects import draw_effects
from occlib.plots.figures import BLUE, SPECIES, figure
from occlib.plots.maps import occupancy_maps
from occlib.plots.trend import draw_trend
from occlib.selection.tested import NO_PROOF
from occlib.surveys.container import visits_made
from occlib.workbook import saving
from occlib.workbook.display import say, show, show_code, show_points
from occlib.workbook.report import findings, methods, summary, words
from occlib.workbook.report.analysis import NOTEBOOK, Analysis
from occlib.workbook.report.reading import show_reading, sites_with_a_blank

TOP = 6  # models to show, of the many that a search tries
MOST_SITES = 150  # in a picture of histories


def main_findings(study: Analysis) -> None:
    for label, of in study.subjects.items():
        rivals = {
            words.story(one.doubt).supposing: one.pasts(of).trend() for one in study.accounts if one.doubt
        }
        picture, axes = figure(height=2.8 + 0.2 * len(rivals), synthetic=study.synthetic)
        draw_trend(study.tables["trend"].loc[label], None, SPECIES.get(of, BLUE), axes, rivals)
        axes.set_title(f"Sites occupied by {words.subject_of(label)}")
        picture.show()
    for standing in ("firm", "fragile"):
        if sentences := summary.main_findings(study, standing):
            show_points((f"{standing.capitalize()}.", text) for text in sentences)
    say(*summary.why_fragile(study))
    if said := summary.about_covariates(study):
        say(" ".join(said))
    if cautions := summary.cautions(study):
        show_points(("Caution.", text) for text in cautions)


def rivals(study: Analysis) -> None:
    if len(table := study.tables["rivals"]):
        kept = table["kept"].map({True: "yes", False: "no"})
        show(table[["gain"]].astype(float).assign(kept=kept).rename_axis("the same model, but"), 1)
    else:
        say("No rival applies to these data and this model.")
    say(*study.remarks["Fitting its rivals"], *study.remarks["The findings"])


def reading(study: Analysis) -> None:
    surveys = study.surveys
    say(f"{study.path.name}{' (synthetic data)' * study.synthetic}. Model: {study.kind}.")
    show_reading(surveys, reader=study.reader)
    if surveys.suitable is not None and not study.best.model.suitability:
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
    title = "Detection histories" + f" of {MOST_SITES} evenly chosen sites" * (surveys.n_sites > MOST_SITES)
    basics.histories(surveys, title, MOST_SITES, study.synthetic).show()


def trend(study: Analysis) -> None:
    for label, of in study.subjects.items():
        picture, axes = figure(synthetic=study.synthetic)
        draw_trend(
            study.tables["trend"].loc[label],
            study.tables["projection"].loc[label],
            SPECIES.get(of, BLUE),
            axes,
        )
        axes.set_title(f"Sites occupied by {words.subject_of(label)}")
        picture.show()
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
    if surveys.n_species == 2:
        a, b = ("the file's first", "its second") if surveys.species == ("A", "B") else surveys.species
        say(
            f"Species A is {a} and B is {b}. In a name, the first letter is the subject and the second is "
            "the other species, capital if present. p applies to a species alone, and r when both are there; "
            "in rBA and rBa, the last letter says whether A was detected on that visit."
        )
    if "delta" in study.best.model.families:
        say(
            "psi is first-season presence, and rho breeding where present. Next season those are phi and R, with 0, 1 "
            "or 2 for a site that is now empty, holds non-breeders, or holds breeders. p1 and p2 are detection of "
            "those last two, and delta is the chance that a detection of breeders shows the breeding."
        )
    if study.best.model.unmixed():
        say(
            "Names that end in _1 and _2 are for the two hidden kinds of site, and share is the part that is of kind 2."
        )
    if len(tables["effects"]):
        say(
            "Each panel varies one term of the chosen model, with the others at their median or commonest value. "
            "Only those named under Findings are findings."
        )
        draw_effects(tables["effects"].reset_index(), study.synthetic).show()
    if len(tables["estimates"]):
        title = "Parameters that are the same everywhere"
        basics.intervals(tables["estimates"], title, synthetic=study.synthetic).show()
        show(tables["estimates"])
    if len(tables["coefficients"]) > len(study.best.design.indices) or len(tables["effects"]):
        say(
            "The coefficients are on the logit scale, in the covariates' own units. Unsound ones are left blank."
        )
        show(findings.readable_coefficients(tables["coefficients"]))
    if study.best.design.effects:
        say(f"These rates are for {study.best.design.effects.typical}.")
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


def bootstrap(study: Analysis) -> None:
    if study.test:
        say(*findings.about_bootstrap(study.test))
        if study.tested != study.chosen:
            say(f"This test is of the model that was best by AICc, '{study.tested}'.")
        picture, axes = figure(height=2.4, synthetic=study.synthetic)
        draw_bootstrap(study.test, axes)
        picture.show()
    say(*study.remarks["Testing its fit"])


def checks(study: Analysis) -> None:
    show(findings.readable_checks(study.tables["checks"]))
    say(*findings.about_checks(study.tables["checks"]))


def residuals(study: Analysis) -> None:
    residual_picture(study.best, synthetic=study.synthetic).show()


def outlook(study: Analysis) -> None:
    for label, (forecast, east, north) in study.maps.items():
        where = (
            "the surveyed sites, given their records"
            if study.grid is None
            else "the new sites, from their covariates"
        )
        say(f"Where {words.subject_of(label)} is, at {where}:")
        occupancy_maps(forecast, east, north, study.synthetic).show()
    if not study.maps and "forecast" in study.tables:
        say(
            "There is no map, because no columns are named as coordinates, such as x and y or longitude and latitude."
        )
    if "forecast_share" in study.tables:
        say(
            "The share of the surveyed sites that will be occupied, by the chosen model, if conditions stay as they "
            "were. The intervals hold doubt about the rates and each site's luck"
            + ", and the luck of the seasons" * (study.surveys.n_seasons > 2)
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
    saving.save_tables(study.tables, study.given["results"], NOTEBOOK, study.inputs)
