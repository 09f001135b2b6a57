"""A species that is sometimes recorded where it is not (Royle and Link 2006; Miller et al. 2011)."""

from typing import Any

from occlib.engine.declaration import Fixed, Rival, Ties
from occlib.errors import ModelError
from occlib.models.dynamic import Dynamic
from occlib.models.mixture import Mixture
from occlib.models.model import Model

UNEVEN = (
    "The data cannot tell false detections from uneven detection: two kinds of site, with no false detections, fit "
    "about as well or better. So f may stand for occupied sites where the species is hard to find, and occupancy "
    "may be far higher than this. Confirm some detections (certain=True), or fix f at a rate measured elsewhere."
)


class FalsePositives(Model):
    """`Dynamic`, with a chance `f` of a detection at an empty site. A fit keeps `f` below `p` on every visit.

    With `certain`, a visit records 2 for a detection that cannot be false, and `b` is the chance that a true one is so.

    >>> oc.FalsePositives(certain=True).parameters
    ['psi', 'gamma', 'epsilon', 'p', 'f', 'b']
    """

    states = Dynamic.states
    presence = Dynamic.presence
    initial = Dynamic.initial
    transition = Dynamic.transition
    below = [("f", "p")]  # or else "empty" and "occupied" could change places
    opening = {"f": -3}

    def __init__(
        self,
        psi: str = "~1",
        gamma: str = "~1",
        epsilon: str = "~1",
        p: str = "~1",
        f: str = "~1",
        b: str = "~1",
        *,
        certain: bool = False,
        equal: Ties = None,
        fixed: Fixed = None,
    ) -> None:
        self.certain = bool(certain)
        formulas = {"psi": psi, "gamma": gamma, "epsilon": epsilon, "p": p, "f": f}
        self.detection = {**Dynamic.detection, ("empty", "0"): "(1-f)", ("empty", "1"): "f"}
        if certain:
            self.n_outcomes, formulas["b"] = 3, b
            self.detection |= {("occupied", "1"): "p * (1-b)", ("occupied", "2"): "p * b"}
        elif b != "~1":
            raise ModelError("b is the chance that a detection is certain. Set certain=True, or leave b out.")
        self.families = {name: (name,) for name in formulas}
        super().__init__(formulas, equal, fixed)

    def settings(self) -> dict[str, Any]:
        return super().settings() | ({"certain": True} if self.certain else {})

    def rivals(self) -> list[Rival]:
        fixed = self.constraints.fixed
        if {"f", "p"} & fixed.keys():
            return []
        ties = [" = ".join(tie) for tie in self.constraints.ties if "f" not in tie]
        never_false = FalsePositives(certain=self.certain, equal=ties, fixed=fixed | {"f": 0})
        never_false = never_false.with_formulas(self.formulas | {"f": "~1"})
        return [Rival(Mixture(never_false.with_neighbours(self.neighbours), on="p"), UNEVEN)]
