"""The report on a file of many species: their richness, and each one's trend."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from occlib.errors import ModelError
from occlib.fitting.formulas import as_term
from occlib.models.community import Community, CommunityFit
from occlib.models.model import Model
from occlib.surveys import Surveys
from occlib.workbook.report import changes, standing, words
from occlib.workbook.report.fitted_models import RIVAL_RUNS, span
from occlib.workbook.report.standing import Finding, Flaw, Subject

SEASONAL = {"p": "detection differs by season", "rates": "the species' own rates differ by season"}
Fits = Mapping[str, CommunityFit]  # those that the data support, with the best first


def candidates(models: Mapping[str, Model], surveys: Surveys, terms: Any) -> dict[str, Community]:
    """A search would take too long, so any `terms` simply go in: on detection if they vary by visit, else on psi."""
    if isinstance(terms, Mapping):
        raise ModelError(
            'For a community, give terms as a list, or say where each goes with candidates="psi ~ area".'
        )
    communities = {}
    for name, model in models.items():
        for term in [terms] if isinstance(terms, str) else terms or []:
            by_visit = term in surveys.variables and surveys.variables[term].ndim == 3
            model = model._with_term(
                "p" if by_visit else "psi", as_term(term) if term in surveys.variables else term
            )
            name = "with the covariates"
        communities[name] = Community(model)
    return communities


def rivals(fit: CommunityFit) -> dict[str, Community]:
    """A change in richness must not rest on detection, or the rates, being the same in every season."""
    model, design, found = fit.model.model, fit._design, {}
    free = [
        family
        for family in design.predictors
        if family not in design.ignored and "season" not in model.formulas[family]
    ]
    if "p" in free and design.seasons > 1:
        found[SEASONAL["p"]] = Community(model._with_term("p", "(1|season)"))
    changing = [
        family for family in design.stages.get("transition", []) if family in free and family != "eta"
    ]
    if (
        changing and 2 < design.seasons <= 6
    ):  # in a longer study this would double the time, and change little
        for family in changing:
            model = model._with_term(family, "(1|season)")
        found[SEASONAL["rates"]] = Community(model)
    return found


def richness(tables: Mapping[str, pd.DataFrame], flaws: list[Flaw]) -> Finding:
    known = [table.dropna(subset="estimate") for table in tables.values()]
    ends = {name: table.iloc[-1] for name, table in zip(tables, known, strict=True)}
    names = {"change": "estimate", "change_lower": "lower", "change_upper": "upper"}
    whole, table = span({name: row[list(names)].rename(names) for name, row in ends.items()}), known[0]
    mean = table["estimate"].mean()
    sentence = f"An average site held {mean:.1f} of these species, and {table['seen_if_visited'].mean():.1f} were seen."
    if len(table) == 1:
        row = table.iloc[0]
        return standing.judged(("occupancy", "", "richness"), row, sentence, flaws)
    period = f"from {words.season(table.index[0])} to {words.season(table.index[-1])}"
    limits = f"(95% interval {whole['lower']:+.1f} to {whole['upper']:+.1f})"
    if way := standing.direction(whole):
        sentence += (
            f" That number {'rose' if way > 0 else 'fell'} by {abs(whole['estimate']):.1f} {period} {limits}."
        )
    elif max(-whole["lower"], whole["upper"]) <= standing.NO_CHANGE * mean:
        sentence += f" That number shows no clear change {period} {limits}."
    else:
        sentence += f" These surveys cannot tell whether that number changed {period} {limits}."
        flaws = [*flaws, standing.TOO_WIDE]
    return standing.judged(("richness", "", ""), whole, sentence, flaws)


def flaws_of(fit: CommunityFit) -> list[Flaw]:
    one_visit = fit.surveys.n_visits == 1 and "p" not in fit._design.ignored
    return [standing.ONE_VISIT] if one_visit else []


def trends(fits: Fits, seed: int) -> Iterator[tuple[Finding | None, pd.DataFrame]]:
    """For each species, the finding on its change and its table of occupancy by season."""
    best = next(iter(fits.values()))
    surveys, of = best.surveys, best._design.model._subjects[0]
    sites = surveys.counts[best._design.recorded].sum()
    for number, name in enumerate(best.species):
        subject = Subject(name, of, name, number)
        histories = {model: fit[name]._trajectories(of, seed, RIVAL_RUNS) for model, fit in fits.items()}
        table = next(iter(histories.values())).trend()
        table.insert(4, "naive", subject.naive(surveys))
        if table["estimate"].count() < 2:
            yield None, table
            continue
        flaws = standing.scarcity(surveys, subject) + flaws_of(best)
        yield changes.overall_change(histories, surveys, sites, subject, flaws)._replace(notable=False), table


def effects(fit: CommunityFit) -> Iterator[Finding]:
    """The community's mean slopes. They are fragile, because no check has been made of the model behind them."""
    table, each = fit.summary(), fit.by_species()
    unchecked = Flaw("A community's model is not checked, so this interval may be too narrow.", "")
    for name in [name for name in fit._design.names if ": " in name and "sd(" not in name]:
        row, own, (family, _, term) = (
            table.loc[name],
            each.xs(name, level="coefficient"),
            name.partition(": "),
        )
        rate, way = words.rate(family, family), standing.direction(row)
        sentence = f"These surveys cannot tell whether {rate} changes with {term} in the average species."
        if way:
            sentence = f"In the average species, {rate} {'rises' if way > 0 else 'falls'} with {term}."
        sentence += f" It clearly rises in {(own['lower'] > 0).sum()} species, and falls in {(own['upper'] < 0).sum()}."
        yield standing.judged(("effect", family, term), row, sentence, [unchecked])
