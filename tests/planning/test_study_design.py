import numpy as np
import pytest

import occlib as oc
from occlib.planning import study_design
from occlib.planning.study_design import Scenario, anticipate, cheapest_design, rehearse

SCENARIO = Scenario(
    oc.Dynamic(), {"psi": 0.6, "gamma": 0.2, "epsilon": 0.35, "p": 0.6}, oc.Dynamic(equal=["gamma = epsilon"])
)
PERFECT = Scenario(oc.Dynamic(fixed={"p": 1}), {"psi": 0.5, "gamma": 0.2, "epsilon": 0.4})


def test_precision_with_perfect_detection_is_binomial():
    outlook = anticipate(PERFECT, 2, 1)
    assert outlook.precision(200).loc["gamma"].tolist() == pytest.approx([0.2, 0, 0.04], abs=1e-5)
    assert outlook.sites_for(se={"gamma": 0.03}) == np.ceil(0.16 / 0.5 / 0.03**2)


def test_simulation_confirms_the_shortcut():
    outlook, trial = anticipate(SCENARIO, 3, 3), rehearse(SCENARIO, 150, 3, 3, runs=200)
    assert abs(trial.power - outlook.power(150)) < 3 * trial.power_error
    assert trial.table["se"].tolist() == pytest.approx(outlook.precision(150)["se"].tolist(), rel=0.15)
    assert (abs(trial.table["coverage"] - 0.95) < 0.05).all()


def test_a_large_simulation_stands_in_for_expectation(monkeypatch):
    exact = anticipate(SCENARIO, 3, 3)
    monkeypatch.setattr(study_design, "LISTABLE", 0)
    rough = anticipate(SCENARIO, 3, 3, large=100_000)
    assert rough.basis != exact.basis and rough.signal == pytest.approx(exact.signal, rel=0.1)


def test_boundary_fits_are_counted():
    trial = rehearse(PERFECT, 1, 2, 1, runs=20)  # one site can only give estimates of 0 and 1
    assert (trial.unsound, trial.failed, trial.table.loc["psi", "coverage"]) == (20, 0, 0)


def test_the_cheapest_design_meets_its_target_and_one_site_fewer_does_not():
    best = cheapest_design(SCENARIO, 100, 10, power=0.8, seasons=(2, 3), visits=(2, 3)).iloc[0]
    outlook = anticipate(SCENARIO, int(best.seasons), int(best.visits))
    assert outlook.power(best.sites - 1) < 0.8 <= outlook.power(best.sites)
    assert best.cost == best.sites * (100 + 10 * best.seasons * best.visits)


def test_no_study_finds_a_difference_that_is_not_there():
    same = Scenario(SCENARIO.model, SCENARIO.values | {"gamma": 0.35}, SCENARIO.simpler)
    assert anticipate(same, 2, 2).sites_for(power=0.8) == np.inf
