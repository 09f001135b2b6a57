"""A dominant species A and a subordinate B (Richmond et al. 2010; Miller et al. 2012)."""

from collections.abc import Mapping
from itertools import product
from typing import Any

from occlib.engine.declaration import Declaration, Fixed, Ties, Values
from occlib.errors import ModelError
from occlib.models.model import Model

LETTERS = {"neither": "ab", "A": "Ab", "B": "aB", "both": "AB"}  # capital if present
# Which of A's letters, at t and at t + 1, name B's rates.
TIMINGS = {"current": slice(1, 2), "previous": slice(0, 1), "both": slice(0, 2)}


def _step(now: str, then: str, given: str) -> str:
    """One species' chance of going from present or absent `now` to `then`."""
    rate = ("epsilon" if now.isupper() else "gamma") + now.upper() + given
    return f"(1-{rate})" if now == then else rate


class TwoSpecies(Model):
    """A dominant species A and a subordinate B. The arguments are as for `Dynamic`.

    In a name the first letter is the subject and the next the other species, capital if present.

    A's rates depend on B at t. `timing` says when A is read for B's rates: "current" at t + 1,
    "previous" at t, or "both". `pA` and `pB` apply to a species alone. With both present `rA`
    applies to A, and `rBA` or `rBa` to B as A was or was not detected on that visit.

    >>> oc.TwoSpecies().families["epsilon"]
    ('epsilonAB', 'epsilonAb', 'epsilonBA', 'epsilonBa')
    """

    n_species = 2
    states: tuple[str, ...] = tuple(LETTERS)
    presence: Mapping[str, tuple[str, ...]] = {"A": ("A", "both"), "B": ("B", "both")}
    initial = {
        "neither": "(1-psiA) * (1-psiBa)",
        "A": "psiA * (1-psiBA)",
        "B": "(1-psiA) * psiBa",
        "both": "psiA * psiBA",
    }
    detection = {
        ("neither", "00"): "1",
        ("A", "00"): "(1-pA)",
        ("A", "10"): "pA",
        ("B", "00"): "(1-pB)",
        ("B", "01"): "pB",
        ("both", "00"): "(1-rA) * (1-rBa)",
        ("both", "01"): "(1-rA) * rBa",
        ("both", "10"): "rA * (1-rBA)",
        ("both", "11"): "rA * rBA",
    }

    def __init__(
        self,
        psi: str = "~1",
        gamma: str = "~1",
        epsilon: str = "~1",
        p: str = "~1",
        *,
        timing: str = "current",
        equal: Ties = None,
        fixed: Fixed = None,
    ) -> None:
        if timing not in TIMINGS:
            raise ModelError(f"timing is {timing!r}. Choose 'current', 'previous' or 'both'.")
        self.timing, read = timing, TIMINGS[timing]
        cases = ["AB", "Ab", *dict.fromkeys("B" + a[read] for a in ("AA", "Aa", "aA", "aa"))]
        self.families = {
            "psi": ("psiA", "psiBA", "psiBa"),
            "gamma": tuple("gamma" + case for case in cases),
            "epsilon": tuple("epsilon" + case for case in cases),
            "p": ("pA", "pB", "rA", "rBA", "rBa"),
        }
        self.transition = {
            (now, then): f"{_step(a[0], b[0], a[1])} * {_step(a[1], b[1], (a[0] + b[0])[read])}"
            for (now, a), (then, b) in product(LETTERS.items(), repeat=2)
        }
        super().__init__({"psi": psi, "gamma": gamma, "epsilon": epsilon, "p": p}, equal, fixed)

    def settings(self) -> dict[str, Any]:
        return super().settings() | ({} if self.timing == "current" else {"timing": self.timing})

    def species_of(self, parameter: str) -> str:
        return next((letter for letter in parameter if letter.isupper()), "A")

    def counterpart(self, parameter: str, simpler: Declaration) -> str | None:
        if not isinstance(simpler, TwoSpecies) or simpler.states != self.states:
            return None
        timed = parameter.startswith(("gammaB", "epsilonB")) and parameter.isalpha()
        if simpler.timing == self.timing or not timed:
            return parameter
        return parameter[:-2] + parameter[-2:][TIMINGS[simpler.timing]] if self.timing == "both" else None


def interaction_factor(values: Values) -> Any:
    """How often the species share a site in the first season, as a multiple of chance.

    Returns a number, or an array if the values are arrays.

    >>> oc.interaction_factor({"psiA": 0.5, "psiBA": 0.2, "psiBa": 0.6})
    0.5
    """
    occupancy_of_b = values["psiA"] * values["psiBA"] + (1 - values["psiA"]) * values["psiBa"]
    return values["psiBA"] / occupancy_of_b
