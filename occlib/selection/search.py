"""What every search for a model shares: the fits tried, their names, and steps by AICc."""

from collections.abc import Iterable, Iterator
from itertools import compress, product

import numpy as np
import pandas as pd

from occlib.fitting.predictors import OCCASIONS
from occlib.models.estimation import estimate
from occlib.models.fit import Fit
from occlib.models.model import Model
from occlib.selection.comparison import compare, mend_nesting
from occlib.selection.terms import Menu, Term

CLOSE = 2  # in AICc: a rival this near the best is carried forward
# AICc alone lets in one useless term in six, and a search offers dozens.
MIN_GAIN = 2  # in AICc: what a term must gain to be chosen
MAX_RIVALS = 3
FINAL_STARTS = 10
Choice = frozenset[tuple[str, str]]  # the (family, term) pairs added to the model given


def separates(fit: Fit) -> bool:
    """Whether some slope has no standard error, as when a covariate splits the outcomes perfectly.

    AICc flatters such a model. One level of a label at 0 or 1, such as a season without losses, is no fault.
    """
    unsound = np.isnan(fit._uncertainty.se(fit._design.to_coefficients.T))
    return any(": " in name and not name.endswith("]") for name in compress(fit._design.names, unsound))


class Selection(dict[str, Fit]):
    """The result of `oc.select`: a dict of every fit that was tried, by name and in order of AICc.

    It can be passed to `oc.compare` and `oc.average`.

    Attributes
    ----------
    best : Fit
        The chosen fit.
    chosen : str
        Its name.
    leads : dict
        Under the tested rule, the covariates that have some support from AICc but did not pass the test. For each
        (family, covariate), it gives the name of the model that was tried.
    notes : list of str
        What was left out of the search, and why.

    Examples
    --------
    >>> tried = oc.select(oc.Dynamic(), oc.synthetic_surveys(), terms={"epsilon": ["area"]}, rule="aicc")
    >>> len(tried), tried.best.k
    (3, 5)
    """

    chosen: str
    notes: list[str]
    choices: dict[str, Choice]
    leads: dict[tuple[str, str], str]
    offered: set[str]  # the covariates that it could try
    tests: int  # their terms, for which a test must be corrected
    gap_models: list[Model]  # what to give `resolve_gaps` for the same surveys

    @property
    def best(self) -> Fit:
        return self[self.chosen]

    def table(self) -> pd.DataFrame:
        """Rank the models that were tried.

        Returns
        -------
        DataFrame
            As from `oc.compare`. The further column `adds_nothing` names the terms by which a model exceeds a
            simpler one that has a lower AICc.

        Examples
        --------
        >>> tried = oc.select(oc.Dynamic(), oc.synthetic_surveys(), terms={"epsilon": ["area"]}, rule="aicc")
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


def texts_of(family: str, *terms: Term) -> Choice:
    return frozenset((family, text) for term in terms for text in term.forms[-1])


class Search:
    """Fits each choice of terms once, and steps among them by AICc."""

    def __init__(self, model: Model, offered: Menu, n: float | None, seed: int, starts: int | None) -> None:
        self.model, self.menu, self.n, self.seed = model, offered, n, seed
        self.starts = starts or FINAL_STARTS
        plain = estimate(model, offered.surveys, n, starts, seed)
        self.fits: dict[Choice, Fit] = {frozenset(): plain}
        # Tied families share a formula, so the first stands for them all.
        families = [f for f in offered.terms if f == model._tied_families(f)[0] and offered.terms[f]]
        self.order = sorted(families, key=lambda family: family not in plain._design.stages["detection"])

    def improve(self, family: str, rivals: list[Choice], terms: list[Term]) -> list[Choice]:
        """Step downhill from the leader, then try the close formulas for this family on its rivals."""
        current, seen = rivals[0], [rivals[0]]
        while True:
            moves = [self.tried(move, current) for move in self._moves(family, current, terms)]
            seen += moves
            ranked = sorted([current, *moves], key=self.cost)
            if (best := next(c for c in ranked if c == current or self.sound(c))) == current:
                break
            current = best
        for rival, close in product(rivals[1:], self.close(seen)):
            crossed = {pair for pair in rival if pair[0] != family} | {p for p in close if p[0] == family}
            seen.append(self.tried(frozenset(crossed), close))
        return self.close(seen)

    def search_again(self, choice: Choice) -> None:
        """So far it has had one start."""
        old = self.fits[choice]
        self.fits[choice] = old._restarted(self.starts, self.seed, old.theta)

    def mend(self) -> None:
        fits = mend_nesting({self.name(choice): fit for choice, fit in self.fits.items()})
        self.fits = dict(zip(self.fits, fits.values(), strict=True))

    def selection(self, chosen: Choice) -> Selection:
        ranked = sorted(self.fits, key=lambda choice: self.fits[choice].aicc)
        selection = Selection((self.name(choice), self.fits[choice]) for choice in ranked)
        selection.choices = {self.name(choice): choice for choice in self.fits}
        selection.chosen, selection.leads, selection.tests = self.name(chosen), {}, self.tests
        selection.offered = {term.name for terms in self.menu.terms.values() for term in terms}
        selection.notes, selection.gap_models = list(self.menu.notes), self.menu.gap_models
        return selection

    @property
    def tests(self) -> int:
        terms = [term for family in self.order for term in self.menu.terms[family]]
        return sum(len(term.forms) for term in terms if term.name not in OCCASIONS)

    def sound(self, choice: Choice) -> bool:
        return not choice or not separates(self.fits[choice])

    def cost(self, choice: Choice) -> float:
        return self.fits[choice].aicc + MIN_GAIN * len(choice)

    def close(self, choices: Iterable[Choice]) -> list[Choice]:
        close: list[Choice] = []
        for choice in sorted(dict.fromkeys(choices), key=self.cost):
            if len(close) == MAX_RIVALS or (close and self.cost(choice) > self.cost(close[0]) + CLOSE):
                break
            if self.sound(choice):
                close.append(choice)
        return close

    def _moves(self, family: str, current: Choice, terms: list[Term]) -> Iterator[Choice]:
        """Each term absent, or in each of its forms in place of those with which it clashes."""
        for term in terms:
            clashing = [other for other in terms if {term.name, other.name} in self.menu.clashes]
            room = current - texts_of(family, term, *clashing)
            moves = [
                current - texts_of(family, term),
                *(room | {(family, t) for t in form} for form in term.forms),
            ]
            yield from (move for move in moves if move != current)

    def model_with(self, choice: Choice) -> Model:
        model = self.model
        for family, terms in self.menu.terms.items():
            if texts := [text for term in terms for text in term[1:] if (family, text) in choice]:
                model = model._with_term(family, " + ".join(texts))
        return model

    def name(self, choice: Choice) -> str:
        formulas = self.model_with(choice).formulas.items()
        return (
            "; ".join(f"{family} ~ {text.lstrip('~ ')}" for family, text in formulas if text != "~1")
            or "constant"
        )

    def tried(self, choice: Choice, parent: Choice) -> Choice:
        """Fit once, starting from the parent's coefficients."""
        if choice not in self.fits:
            model = self.model_with(choice)
            self.fits[choice] = estimate(model, self.menu.surveys, self.n, 1, self.seed, self.fits[parent])
        return choice
