"""Gather a report's findings, with the most pressing first."""

from collections.abc import Iterator, Mapping, Sequence

from occlib.inference.checks.assumptions import ALPHA
from occlib.inference.checks.robust import best_of
from occlib.models.fit import Fit
from occlib.selection.search import Selection
from occlib.selection.tested import covariates_of
from occlib.workbook.report import changes, competition, findings, levels, standing
from occlib.workbook.report.covariate_effects import CovariateEffect
from occlib.workbook.report.fitted_models import FittedModel
from occlib.workbook.report.standing import Finding, Flaw, Subject

MOST_LEADS = 12
NOT_CHOSEN = Flaw("The candidate that has this effect is not the best one.", "")
ABSENT_OR_MISSED = standing.EMPTY_SEASON._replace(
    reason="This depends on whether the species was absent or missed in the seasons when it was never found."
)


def of_the_species(models: Sequence[FittedModel], subjects: Sequence[Subject]) -> Iterator[Finding]:
    fit = models[0].fit
    changing = [one for one in subjects if models[0].trajectories(one.of).trend()["estimate"].count() > 1]
    for subject in sorted(changing, key=lambda one: not one.empty_seasons(fit.surveys)):
        yield changes.trend(models, subject)
    if fit.surveys.n_species == 2:
        yield from competition.findings(models, *subjects)
    for subject in changing:
        yield from changes.main_event(models, subject)
        yield from changes.between_groups(models, subject)
        if fit.model.suitability:
            yield levels.habitat(models, subject)
    yield from (levels.occupancy(models, subject) for subject in subjects)


def of_detection(models: Sequence[FittedModel], subjects: Sequence[Subject]) -> Iterator[Finding]:
    if findings.estimates_detection(models[0].fit):
        yield from (levels.detection(models, subject) for subject in subjects if subject.outcome == 1)
    yield from levels.other_chances(models, subjects[-1])


def _scarce(chosen: FittedModel, subjects: Sequence[Subject], family: str) -> list[Flaw]:
    """An effect on breeding rests on the breeders, and any other on the species that was found most."""
    about = subjects[-1:] if family in ("rho", "R", "delta") else subjects
    surveys, model = chosen.fit.surveys, chosen.fit.model
    fatal = [[flaw for flaw in standing.scarcity(surveys, one) if flaw.fatal] for one in about]
    if all(fatal):
        return fatal[0]
    on_detection = set(model.families[family]) <= set(model._tables["detection"].parameters)
    if not on_detection and all(one.empty_seasons(surveys) for one in about):
        return [ABSENT_OR_MISSED]
    return []


def planned_effects(
    chosen: FittedModel, models: Sequence[FittedModel], fits: Mapping[str, Fit], subjects: Sequence[Subject]
) -> Iterator[Finding]:
    """Every covariate in the user's own candidates, from the best candidate that has it."""
    homes: dict[tuple[str, str], FittedModel] = {}
    for one in [
        chosen,
        *(FittedModel(fit, chosen.seed) for fit in sorted(fits.values(), key=lambda fit: fit.aicc)),
    ]:
        homes |= {pair: one for pair in covariates_of(one.fit) if pair not in homes}
    for (family, covariate), home in homes.items():
        flaws = _scarce(chosen, subjects, family) + ([] if home is chosen else [NOT_CHOSEN])
        yield from CovariateEffect(home, family, covariate, models if home is chosen else ()).as_effect(
            flaws, len(homes)
        )


def found_effects(
    chosen: FittedModel,
    models: Sequence[FittedModel],
    selection: Selection,
    tested: bool,
    subjects: Sequence[Subject],
) -> Iterator[Finding]:
    """The covariates of a search's chosen model that pass the test, and then its leads, the strongest first."""
    leads = []
    for family, covariate in covariates_of(chosen.fit):
        effect = CovariateEffect(chosen, family, covariate, models)
        passed = tested and (family, covariate) not in selection.leads
        if passed or best_of(effect.p_value, selection.tests) < ALPHA:
            yield from effect.as_effect(_scarce(chosen, subjects, family))
        else:
            leads.append(effect)
    outside = {pair: name for pair, name in selection.leads.items() if pair not in covariates_of(chosen.fit)}
    for pair, name in list(outside.items())[:MOST_LEADS]:
        leads.append(CovariateEffect(FittedModel(selection[name], chosen.seed), *pair))
    for effect in sorted(leads, key=lambda effect: -effect.gain):
        yield from effect.as_lead(in_the_model=effect.model is chosen)
