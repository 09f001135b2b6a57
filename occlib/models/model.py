"""The class from which every model is declared."""

from occlib.arrays import Seed
from occlib.engine.neighbours import Neighbours
from occlib.engine.process import Process
from occlib.errors import FormulaWarning
from occlib.models.estimation import estimate
from occlib.models.fit import Fit
from occlib.surveys import Surveys


class Model(Process):
    """A hidden Markov model of a site. A subclass declares its states and tables, and nothing more.

    docs/contributing.md shows how to write one.

    >>> oc.Dynamic.transition["empty", "occupied"]
    'gamma'
    """

    def fit(
        self,
        surveys: Surveys,
        n: float | None = None,
        starts: int | None = None,
        seed: Seed = 0,
        neighbours: Neighbours | None = None,
        warn: bool = True,
    ) -> Fit:
        """Maximise the likelihood. By default, seeded starts continue until they agree.

        `n` is the sample size for AICc, by default the number of sites with any record.
        With `neighbours`, the formula for a rate of change may name their pressure.
        With `warn=False`, any warnings wait in the fit's `warnings`. Returns a `Fit`.

        >>> fit = oc.Dynamic(epsilon="~area").fit(oc.synthetic_surveys())
        >>> round(fit.loglik, 2)
        -604.65
        """
        fit = estimate(
            self if neighbours is None else self.with_neighbours(neighbours), surveys, n, starts, seed
        )
        if neighbours and not fit.design.coupling:
            term = neighbours.terms(self.species)[0]
            message = f"No formula names the neighbours, so they play no part. Try gamma='~{term}'."
            fit.warnings.insert(0, FormulaWarning(message))
        return fit.warn() if warn else fit
