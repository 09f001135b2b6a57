"""One species in habitat that comes and goes (Exercise 17, after MacKenzie et al. 2006)."""

from occlib.engine.declaration import Fixed, Ties
from occlib.models.model import Model


class Habitat(Model):
    """One species in habitat that comes and goes. The arguments are as for `Dynamic`.

    Digits in a name give suitability now and next season: `eta10` is the chance of losing it.

    `xi` is first-season suitability, and `psi` first-season occupancy of suitable sites.

    >>> oc.Habitat(equal="gamma11 = gamma01").parameters
    ['xi', 'eta10', 'eta01', 'psi', 'gamma11', 'gamma01', 'epsilon11', 'p']
    """

    states = ("unsuitable", "empty", "occupied")
    suitability = (0, 1, 1)
    families = {
        "xi": ("xi",),
        "eta": ("eta10", "eta01"),
        "psi": ("psi",),
        "gamma": ("gamma11", "gamma01"),
        "epsilon": ("epsilon11",),
        "p": ("p",),
    }
    presence = {"suitable": ("empty", "occupied"), "occupied": ("occupied",)}
    initial = {"unsuitable": "(1-xi)", "empty": "xi * (1-psi)", "occupied": "xi * psi"}
    transition = {
        ("unsuitable", "unsuitable"): "(1-eta01)",
        ("unsuitable", "empty"): "eta01 * (1-gamma01)",
        ("unsuitable", "occupied"): "eta01 * gamma01",
        ("empty", "unsuitable"): "eta10",
        ("empty", "empty"): "(1-eta10) * (1-gamma11)",
        ("empty", "occupied"): "(1-eta10) * gamma11",
        ("occupied", "unsuitable"): "eta10",
        ("occupied", "empty"): "(1-eta10) * epsilon11",
        ("occupied", "occupied"): "(1-eta10) * (1-epsilon11)",
    }
    detection = {
        ("unsuitable", "0"): "1",
        ("empty", "0"): "1",
        ("occupied", "0"): "(1-p)",
        ("occupied", "1"): "p",
    }

    def __init__(
        self,
        xi: str = "~1",
        eta: str = "~1",
        psi: str = "~1",
        gamma: str = "~1",
        epsilon: str = "~1",
        p: str = "~1",
        *,
        equal: Ties = None,
        fixed: Fixed = None,
    ) -> None:
        formulas = {"xi": xi, "eta": eta, "psi": psi, "gamma": gamma, "epsilon": epsilon, "p": p}
        super().__init__(formulas, equal, fixed)
