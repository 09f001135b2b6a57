"""A species that is absent, present or breeding (Nichols et al. 2007; MacKenzie et al. 2009)."""

from occlib.engine.declaration import Fixed, Ties
from occlib.models.model import Model

STATES = ("absent", "present", "breeding")


def _three_ways(there: str, breeding: str) -> dict[str, str]:
    return {
        "absent": f"(1-{there})",
        "present": f"{there} * (1-{breeding})",
        "breeding": f"{there} * {breeding}",
    }


class MultiState(Model):
    """A species that is absent, present or breeding. A visit records 0, 1, or 2 for a sign of breeding.

    In the first season `psi` is the chance of being there, and `rho` that of breeding if so. From state m, counted
    from 0, those chances next season are `phi0` to `phi2` and `R0` to `R2`. Detection is `p1`, or `p2` of breeders,
    and `delta` is the chance that a detection of breeders shows it. The arguments are as for `Dynamic`.

    >>> oc.MultiState(equal="p1 = p2").parameters
    ['psi', 'rho', 'phi0', 'phi1', 'phi2', 'R0', 'R1', 'R2', 'p1', 'p2', 'delta']
    """

    n_outcomes = 3
    states = STATES
    families = {
        "psi": ("psi",),
        "rho": ("rho",),
        "phi": ("phi0", "phi1", "phi2"),
        "R": ("R0", "R1", "R2"),
        "p": ("p1", "p2"),
        "delta": ("delta",),
    }
    presence = {"breeding": ("breeding",), "occupied": ("present", "breeding")}
    initial = _three_ways("psi", "rho")
    transition = {
        (now, then): chance
        for m, now in enumerate(STATES)
        for then, chance in _three_ways(f"phi{m}", f"R{m}").items()
    }
    detection = {
        ("absent", "0"): "1",
        ("present", "0"): "(1-p1)",
        ("present", "1"): "p1",
        ("breeding", "0"): "(1-p2)",
        ("breeding", "1"): "p2 * (1-delta)",
        ("breeding", "2"): "p2 * delta",
    }

    def __init__(
        self,
        psi: str = "~1",
        rho: str = "~1",
        phi: str = "~1",
        R: str = "~1",
        p: str = "~1",
        delta: str = "~1",
        *,
        equal: Ties = None,
        fixed: Fixed = None,
    ) -> None:
        super().__init__({"psi": psi, "rho": rho, "phi": phi, "R": R, "p": p, "delta": delta}, equal, fixed)
