"""Near 0 or 1, a fit's intervals and draws do not rest on the normal approximation."""

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import brentq

import occlib as oc
from tests.support import seen_once

CENSUS = oc.Dynamic(fixed={"p": 1})
DROP = stats.chi2.ppf(0.95, 1) / 2


@pytest.mark.parametrize("found", [0, 1, 29, 30])
def test_where_walds_limits_fail_those_of_the_binomial_likelihood_stand(found):
    def fall(psi):
        return stats.binom.logpmf(found, 30, found / 30) - stats.binom.logpmf(found, 30, psi) - DROP

    lower = brentq(fall, 1e-12, found / 30 - 1e-12) if found else 0
    upper = brentq(fall, found / 30 + 1e-12, 1 - 1e-12) if found < 30 else 1
    fit = CENSUS.fit(seen_once(found, 30), warn=False)
    for table in (fit.estimates().loc[["psi"]], fit.predict("psi", {"unused": [1, 2]})):
        np.testing.assert_allclose(table[["lower", "upper"]], [[lower, upper]] * len(table), atol=1e-4)
    assert np.ptp(fit.with_c_hat(3).estimates().loc["psi", ["lower", "upper"]]) > upper - lower + 0.01


def test_every_small_study_gets_an_interval_that_says_something():
    truth = {"psi": 0.6, "gamma": 0.2, "epsilon": 0.05, "p": 0.5}
    fits = (
        oc.Dynamic().fit(oc.Dynamic().simulate(truth, 30, 4, 3, seed), starts=3, warn=False)
        for seed in range(40)
    )
    lower, upper = np.array([fit.estimates().loc["epsilon", ["lower", "upper"]] for fit in fits], float).T
    assert (upper < 0.5).all() and np.mean((lower <= 0.05) & (upper >= 0.05)) >= 0.85


def test_the_draws_of_an_estimate_of_zero_are_those_of_its_posterior():
    drawn = [values["psi"] for values in CENSUS.fit(seen_once(0, 30), warn=False).draws(2000)]
    quantiles = [0.25, 0.5, 0.95]
    assert np.quantile(drawn, quantiles) == pytest.approx(stats.beta.ppf(quantiles, 1, 31), rel=0.15)
