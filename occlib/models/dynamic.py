"""One species that colonises sites and dies out at them (MacKenzie et al. 2003)."""

from occlib.engine.declaration import Fixed, Ties
from occlib.models.model import Model


class Dynamic(Model):
    """The dynamic, or multi-season, occupancy model for one species.

    Let z[t] be 1 if a site is occupied in season t, and y[t, j] be 1 if the species is detected there on visit j.

        z[1]            ~ Bernoulli(psi)
        z[t+1] | z[t]   ~ Bernoulli(z[t] (1 - epsilon) + (1 - z[t]) gamma)
        y[t, j] | z[t]  ~ Bernoulli(z[t] p)

    The model assumes that a site does not change within a season, and that no detection is false. Fitted to one
    season, it is the single-season model, and has only `psi` and `p`.

    Parameters
    ----------
    psi : str
        The formula for occupancy in the first season, such as "~area". Every formula is on the logit scale.
    gamma : str
        The formula for colonisation.
    epsilon : str
        The formula for local extinction.
    p : str
        The formula for detection on one visit.
    equal : str or list of str, optional
        Equality constraints, such as "gamma = epsilon". The parameters named share their coefficients.
    fixed : dict, optional
        Parameters to hold at a probability, such as {"p": 1}. They are not estimated, and do not count in k.

    References
    ----------
    MacKenzie, Nichols, Hines, Knutson and Franklin (2003). Ecology 84, 2200-2207.

    Examples
    --------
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
