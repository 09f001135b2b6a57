"""Choose a model's terms by AICc, one family at a time."""

from collections.abc import Iterable, Iterator
from itertools import compress, product

import numpy as np
import pandas as pd

from occlib.engine.neighbours import Neighbours
from occlib.errors import ModelError
from occlib.models.estimation import estimate
from occlib.models.fit import Fit
from occlib.models.model import Model
from occlib.repeat import progress
from occlib.selection.comparison import compare, mend_nesting
from occlib.selection.terms import Asked, Menu, menu
from occlib.surveys import Surveys

CLOSE = 2  # in AICc: a rival this near the best is carried forward
# AICc alone lets in one useless term in six, and a search offers dozens.
TOLL = 2  # in AICc: what a term must gain to be chosen
MAX_RIVALS = 3
FINAL_STARTS = 10
CAUTION = "The same data chose this model and fitted it, so its intervals are too narrow, and a weak term may be noise."
Choice = frozenset[tuple[str, str]]  # the (family, term) pairs added to the model given


def separates(fit: Fit) -> bool:
    """Whether some slope has no standard error, as when a covariate splits the outcomes perfectly.

    AICc flatters such a model. One level of a label at 0 or 1, such as a season without losses, is no fault.
    """
    unsound = np.isnan(fit.uncertainty.se(fit.design.to_coefficients.T))
    return any(": " in name and not name.endswith("]") for name in compress(fit.design.names, unsound))


class Selection(dict[str, Fit]):
    """Every model tried, by name and in order of AICc. `notes` say what was left out, and why.

    It comes from `select`. `best` is the chosen fit, and `chosen` its name.

    >>> tried = oc.select(oc.Dynamic(), oc.synthetic_surveys(), terms={"epsilon": ["area"]})
    >>> len(tried), tried.best.k
    (3, 5)
    """

    chosen: str  # the best in which every term pays its toll, and every slope can be estimated
    notes: list[str]
    choices: dict[str, Choice]
    gap_models: list[Model]  # what to give `resolve_gaps` for the same surveys

    @property
    def best(self) -> Fit:
        return self[self.chosen]

    def table(self) -> pd.DataFrame:
        """As `compare`. `adds_nothing` names the terms that a model has beyond a simpler one with a lower AICc.

        Returns a row a model.

        >>> tried = oc.select(oc.Dynamic(), oc.synthetic_surveys(), terms={"epsilon": ["area"]})
        >>> tried.table()["adds_nothing"].tolist()
        ['', 'I(area**2) in epsilon', '']
        """
        table, idle = compare(self), {}
        for name in table.index:
            better = table.index[table["aicc"] < table.loc[name, "aicc"]]
            inside = (self.choices[other] for other in better if self.choices[other] < self.choices[name])
            extra = self.choices[name] - next(inside, self.choices[name])
            idle[name] = ", ".join(f"{term} in {family}" for family, term in sorted(extra))
        return table.assign(adds_nothing=pd.Series(idle))

    def __repr__(self) -> str:
        top = self.table().head(5).round(2).to_string()
        return "\n".join([f"The best of {len(self)} models tried:", top, *self.notes])


def _passed_over(selection: Selection) -> list[str]:
    ahead = [fit for fit in selection.values() if fit.aicc < selection.best.aicc]
    unsound = sum(map(separates, ahead))
    reasons = {
        "each has a slope that cannot be estimated": unsound,
        f"their extra terms gain under {TOLL} each, as noise often does": len(ahead) - unsound,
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
) -> Selection:
    """Add and drop terms family by family, detection first, and then go through the families again.

    `terms` is a list of covariates or formula terms, or a list for each family. By default it is every usable
    covariate with its square, and `season`, `trend` and `visit`. The model's own formulas, ties and fixed
    values stay. `gaps` settles missing covariates once, as in `resolve_gaps`. `starts` is for the first
    model and the last few; the others start once, from a like model. With `neighbours`, their pressure is a term
    for the rates of change.

    Returns a dict of everything tried, ready for `compare` and `average`, with `table()` and `notes`.
    Its `best` holds only terms that lower AICc by 2 or more, so it need not head the table.

    >>> oc.select(oc.Dynamic(), oc.synthetic_surveys(), terms=["area"]).chosen
    'epsilon ~ area'
    """
    if not isinstance(model, Model):
        raise ModelError(f"model is {model!r}. Give one such as oc.Dynamic().")
    model = model if neighbours is None else model.with_neighbours(neighbours)
    search = _Search(model, menu(model, surveys, terms, gaps), n, seed, starts)
    rivals: list[Choice] = [frozenset()]
    for family in progress(2 * search.order, "Families"):
        rivals = search.improve(family, rivals)
    return search.finish(rivals)


class _Search:
    def __init__(self, model: Model, offered: Menu, n: float | None, seed: int, starts: int | None) -> None:
        self.model, self.menu, self.n, self.seed = model, offered, n, seed
        self.starts = starts or FINAL_STARTS
        plain = estimate(model, offered.surveys, n, starts, seed)
        self.fits: dict[Choice, Fit] = {frozenset(): plain}
        # Tied families share a formula, so the first stands for them all.
        families = [f for f in offered.terms if f == model.tied_families(f)[0] and offered.terms[f]]
        self.order = sorted(families, key=lambda family: family not in plain.design.stages["detection"])

    def improve(self, family: str, rivals: list[Choice]) -> list[Choice]:
        """Step downhill from the leader, then try the close formulas for this family on its rivals."""
        current, seen = rivals[0], [rivals[0]]
        while True:
            moves = [self._tried(move, current) for move in self._moves(family, current)]
            seen += moves
            ranked = sorted([current, *moves], key=self._cost)
            if (best := next(c for c in ranked if c == current or self._sound(c))) == current:
                break
            current = best
        for rival, close in product(rivals[1:], self._close(seen)):
            crossed = {pair for pair in rival if pair[0] != family} | {p for p in close if p[0] == family}
            seen.append(self._tried(frozenset(crossed), close))
        return self._close(seen)

    def finish(self, rivals: list[Choice]) -> Selection:
        for choice in rivals:  # so far each model has had one start
            old = self.fits[choice]
            self.fits[choice] = old.restarted(self.starts, self.seed, old.theta)
        fits = mend_nesting({self._name(choice): fit for choice, fit in self.fits.items()})
        selection = Selection(sorted(fits.items(), key=lambda item: item[1].aicc))
        selection.choices = {self._name(choice): choice for choice in self.fits}
        self.fits = {choice: fits[name] for name, choice in selection.choices.items()}
        selection.chosen = self._name(self._close(self.fits)[0])
        selection.notes = self.menu.notes + _passed_over(selection)
        selection.notes += [CAUTION] * (len(fits) > 1)
        selection.gap_models = self.menu.gap_models
        return selection

    def _sound(self, choice: Choice) -> bool:
        return not choice or not separates(self.fits[choice])

    def _cost(self, choice: Choice) -> float:
        return self.fits[choice].aicc + TOLL * len(choice)

    def _close(self, choices: Iterable[Choice]) -> list[Choice]:
        close: list[Choice] = []
        for choice in sorted(dict.fromkeys(choices), key=self._cost):
            if len(close) == MAX_RIVALS or (close and self._cost(choice) > self._cost(close[0]) + CLOSE):
                break
            if self._sound(choice):
                close.append(choice)
        return close

    def _moves(self, family: str, current: Choice) -> Iterator[Choice]:
        """Each term absent, straight or curved. A hump has no slope, so a line and its square enter together."""
        terms = self.menu.terms[family]
        for term in terms:
            clashing = [other for other in terms if {term.name, other.name} in self.menu.clashes]
            without = current - {(family, term.text), (family, term.square)}
            line = without - {(family, t) for other in clashing for t in other[1:]} | {(family, term.text)}
            forms = [without, line, *([line | {(family, term.square)}] if term.square else [])]
            yield from (form for form in forms if form != current)

    def _added(self, choice: Choice) -> dict[str, list[str]]:
        added = {
            family: [text for term in terms for text in term[1:] if (family, text) in choice]
            for family, terms in self.menu.terms.items()
        }
        return {
            tied: texts
            for family, texts in added.items()
            if texts
            for tied in self.model.tied_families(family)
        }

    def _formulas(self, choice: Choice) -> dict[str, str]:
        formulas = dict(self.model.formulas)
        for family, texts in self._added(choice).items():
            given = formulas[family].lstrip("~ ")
            formulas[family] = "~" + " + ".join(texts if given == "1" else [given, *texts])
        return formulas

    def _name(self, choice: Choice) -> str:
        formulas = self._formulas(choice).items()
        return (
            "; ".join(f"{family} ~ {text.lstrip('~ ')}" for family, text in formulas if text != "~1")
            or "constant"
        )

    def _tried(self, choice: Choice, parent: Choice) -> Choice:
        """Fit once, starting from the parent's coefficients."""
        if choice not in self.fits:
            model = self.model.with_formulas(self._formulas(choice))
            self.fits[choice] = estimate(model, self.menu.surveys, self.n, 1, self.seed, self.fits[parent])
        return choice
