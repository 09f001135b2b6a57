"""Choose a model's terms, one family at a time."""

from occlib.engine.neighbours import Neighbours
from occlib.errors import ModelError, listing
from occlib.models.estimation import require_one_model
from occlib.models.model import Model
from occlib.repeat import progress
from occlib.selection.search import MIN_GAIN, Choice, Search, Selection, separates
from occlib.selection.terms import Asked, menu
from occlib.selection.tested import Tested
from occlib.surveys import Surveys

CAUTION = "The same data chose this model and fitted it, so its intervals are too narrow, and a weak term may be noise."


class ByAicc(Search):
    def run(self) -> Selection:
        close: list[Choice] = [frozenset()]
        for family in progress(2 * self.order, "Families"):
            close = self.improve(family, close, self.menu.terms[family])
        for choice in close:
            self.search_again(choice)
        self.mend()
        selection = self.selection(self.close(self.fits)[0])
        selection.notes += _passed_over(selection) + [CAUTION] * (len(selection) > 1)
        return selection


RULES: dict[str, type[ByAicc | Tested]] = {"aicc": ByAicc, "tested": Tested}


def _passed_over(selection: Selection) -> list[str]:
    ahead = [fit for fit in selection.values() if fit.aicc < selection.best.aicc]
    unsound = sum(map(separates, ahead))
    reasons = {
        "each has a slope that cannot be estimated": unsound,
        f"their extra terms gain under {MIN_GAIN} each, as noise often does": len(ahead) - unsound,
    }
    return [f"Passed over {count} with a lower AICc: {why}." for why, count in reasons.items() if count]


def select(
    model: Model,
    surveys: Surveys,
    terms: Asked = None,
    n: float | None = None,
    seed: int = 0,
    gaps: str = "fill",
    starts: int | None = None,
    neighbours: Neighbours | None = None,
    rule: str = "aicc",
) -> Selection:
    """Add and drop terms family by family, detection first, and then go through the families again.

    `terms` is a list of covariates or formula terms, or a list for each family. By default it is every usable
    covariate with its square, and `season`, `trend`, `visit` and `season_visit`. The model's own formulas, ties
    and fixed values stay. `gaps` settles missing covariates once, as in `resolve_gaps`. `starts` is for the first
    model and the last few; the others start once, from a like model. With `neighbours`, their pressure is a term
    for the rates of change.

    Returns a dict of everything tried, ready for `compare` and `average`, with `table()` and `notes`.
    Its `best` holds only terms that lower AICc by 2 or more, so it need not head the table.

    On real data AICc nearly always lets in noise. With `rule="tested"` a covariate enters only on a test that holds
    when the model is wrong, corrected for all the terms tried. Those with support by AICc alone are its `leads`.
    A lead on detection that lowers AICc by 10 or more is kept in the model all the same.

    >>> oc.select(oc.Dynamic(), oc.synthetic_surveys(), terms=["area"]).chosen
    'epsilon ~ area'
    >>> oc.select(oc.Dynamic(), oc.synthetic_surveys(), rule="tested").chosen
    'epsilon ~ area'
    """
    require_one_model(model)
    model = model if neighbours is None else model.with_neighbours(neighbours)
    if rule not in RULES:
        raise ModelError(f"rule is {rule!r}. Choose from {listing(RULES)}.")
    return RULES[rule](model, menu(model, surveys, terms, gaps), n, seed, starts).run()
