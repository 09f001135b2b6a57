"""One species that colonises sites and dies out at them (MacKenzie et al. 2003)."""

from occlib.engine.declaration import Fixed, Ties
from occlib.models.model import Model


class Dynamic(Model):
    """One species that colonises sites and dies out at them.

    First-season occupancy `psi`, colonisation `gamma`, extinction `epsilon` and detection `p`.
    Each argument is a formula. `equal` ties parameters, and `fixed` holds some at a probability.

    >>> oc.Dynamic(epsilon="~area", fixed={"p": 0.6}).fit(oc.synthetic_surveys()).k
    4
    """

    states = ("empty", "occupied")
    families = {"psi": ("psi",), "gamma": ("gamma",), "epsilon": ("epsilon",), "p": ("p",)}
    presence = {"occupied": ("occupied",)}
    initial = {"empty": "(1-psi)", "occupied": "psi"}
    transition = {
        ("empty", "empty"): "(1-gamma)",
        ("empty", "occupied"): "gamma",
        ("occupied", "empty"): "epsilon",
        ("occupied", "occupied"): "(1-epsilon)",
    }
    detection = {("empty", "0"): "1", ("occupied", "0"): "(1-p)", ("occupied", "1"): "p"}

    def __init__(
        self,
        psi: str = "~1",
        gamma: str = "~1",
        epsilon: str = "~1",
        p: str = "~1",
        *,
        equal: Ties = None,
        fixed: Fixed = None,
    ) -> None:
        super().__init__({"psi": psi, "gamma": gamma, "epsilon": epsilon, "p": p}, equal, fixed)
