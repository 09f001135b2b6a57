import numpy as np
import pandas as pd
import pytest

import occlib as oc
from occlib.workbook.sources.nicol import analysis as nicol
from occlib.workbook.sources.nicol.reserve import kernel, simulate_reserve
from tests.support import ROOT

TABLE_A5 = pd.read_csv(ROOT / "data/nicol_table_a5.csv", index_col="parameter")


@pytest.mark.parametrize(
    ("timing", "blue_eye", "gambusia"),
    [
        ("current", [0.9876, 0.8050, 0.7156], [0.1332, 0.3635, 0.2780]),
        ("previous", [0.9883, 0.8077, 0.7214], [0.1327, 0.3620, 0.2694]),
    ],
)
def test_stationary_absence_matches_an_independent_implementation(timing, blue_eye, gambusia):
    values = nicol.values_from(TABLE_A5, np.array([0, 0, 1]), np.array([280, 282, 283]))
    table = oc.TwoSpecies(timing=timing).stationary(values)
    assert list(table.columns) == ["neither", "A", "B", "both"]
    assert (table["neither"] + table["A"]).tolist() == pytest.approx(blue_eye, abs=5e-5)
    assert (table["neither"] + table["B"]).tolist() == pytest.approx(gambusia, abs=5e-5)


def test_measures_of_competition():
    values = nicol.values_from(TABLE_A5, np.arange(3), 280)
    assert oc.interaction_factor(values) == pytest.approx(0.8227, abs=5e-5)
    assert nicol.persistence_reduction(values) == pytest.approx([0.1653, 0.1162, 0.0801], abs=5e-5)


def test_one_species_long_run_has_closed_forms():
    model, values = (
        oc.Dynamic(),
        {"gamma": np.array([0.2, 1e-20, 1, 0.3]), "epsilon": np.array([0.1, 3e-20, 1, 0])},
    )
    assert model.stationary(values)["occupied"].tolist() == pytest.approx([2 / 3, 0.25, 0.5, 1])
    assert model.loss_probability(values, 5)["occupied"].tolist() == pytest.approx(
        1 - (1 - values["epsilon"]) ** 5
    )
    assert model.time_to_loss(values)["occupied"].tolist() == pytest.approx([10, 1 / 3e-20, 1, np.inf])


def test_a_chain_that_never_moves_stays_where_it_began():
    frozen = {"gamma": 0, "epsilon": 0}
    assert oc.Dynamic().stationary(frozen | {"psi": 0.3})["occupied"][0] == pytest.approx(0.3)
    with pytest.raises(ValueError, match="depends on the start"):
        oc.Dynamic().stationary(frozen)


def test_time_to_loss_is_the_sum_of_survival():
    model, values = oc.TwoSpecies(), nicol.values_from(TABLE_A5, -1, 280)
    survival = sum(1 - model.loss_probability(values, steps) for steps in range(400))
    np.testing.assert_allclose(model.time_to_loss(values), survival, rtol=1e-6)


def test_colonists_come_only_from_neighbours():
    weights = kernel(np.array([[0, 0], [100, 0], [1e6, 0]]), reach=100)

    def rates(near_a, near_b):
        extinction = dict.fromkeys(oc.TwoSpecies().families["epsilon"], 0)
        return extinction | {"gammaAB": near_a, "gammaAb": near_a, "gammaBA": near_b, "gammaBa": near_b}

    shares = simulate_reserve(rates, weights, [[0, 1], [0, 0], [0, 0]], seasons=2, runs=20_000).mean(axis=0)[
        :, 1
    ]
    assert shares.ravel() == pytest.approx([0, 1, 0, np.exp(-1), 0, 0], abs=0.012)
