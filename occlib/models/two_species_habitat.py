"""Two species in habitat that comes and goes: `TwoSpecies` inside `Habitat`."""

from occlib.engine.declaration import Fixed, Ties
from occlib.models.model import Model
from occlib.models.two_species import LETTERS, TwoSpecies

FRESH = {  # who arrives in habitat that has just become suitable
    "neither": "(1-gammaA01) * (1-gammaBa01)",
    "A": "gammaA01 * (1-gammaBA01)",
    "B": "(1-gammaA01) * gammaBa01",
    "both": "gammaA01 * gammaBA01",
}


class TwoSpeciesHabitat(TwoSpecies):
    """Two species in habitat that comes and goes. The arguments are as for `TwoSpecies`.

    `xi`, `eta10` and `eta01` are those of `Habitat`, and the rates in lasting habitat those of `TwoSpecies`.

    Unsuitable habitat holds neither species. Once it is suitable again, A arrives with chance `gammaA01`,
    and B with `gammaBA01` or `gammaBa01`, as A does or does not arrive with it.

    >>> oc.TwoSpeciesHabitat().states
    ('unsuitable', 'neither', 'A', 'B', 'both')
    """

    states = ("unsuitable", *LETTERS)
    suitability = (0, 1, 1, 1, 1)
    presence = {"suitable": tuple(LETTERS), **TwoSpecies.presence}
    initial = {"unsuitable": "(1-xi)"} | {state: f"xi * {text}" for state, text in TwoSpecies.initial.items()}
    detection = {("unsuitable", "00"): "1", **TwoSpecies.detection}

    def __init__(
        self,
        xi: str = "~1",
        eta: str = "~1",
        psi: str = "~1",
        gamma: str = "~1",
        epsilon: str = "~1",
        p: str = "~1",
        *,
        timing: str = "current",
        equal: Ties = None,
        fixed: Fixed = None,
    ) -> None:
        pair = TwoSpecies(timing=timing)
        self.timing = timing
        gammas = (*pair.families["gamma"], "gammaA01", "gammaBA01", "gammaBa01")
        self.families = {"xi": ("xi",), "eta": ("eta10", "eta01"), **pair.families, "gamma": gammas}
        self.transition = {
            ("unsuitable", "unsuitable"): "(1-eta01)",
            **{("unsuitable", state): f"eta01 * {text}" for state, text in FRESH.items()},
            **{(state, "unsuitable"): "eta10" for state in LETTERS},
            **{move: f"(1-eta10) * {text}" for move, text in pair.transition.items()},
        }
        formulas = {"xi": xi, "eta": eta, "psi": psi, "gamma": gamma, "epsilon": epsilon, "p": p}
        Model.__init__(self, formulas, equal, fixed)
