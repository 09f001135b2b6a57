from collections import Counter

import numpy as np
import pytest

import occlib as oc
from occlib.models.estimation import estimate
from tests.support import DYNAMIC, exercise_17, study, with_gaps


def test_statistic_matches_a_table_made_by_hand():
    surveys = with_gaps(study(60, 2, 2), 0.2)
    fit = oc.Dynamic().fit(surveys)
    p, by_hand = fit.values()["p"], []
    for season, psi in enumerate(fit.project()["estimate"]):
        seen, total = Counter(history.split()[season] for history in surveys.histories()), 0
        for cohort in (["00", "01", "10", "11"], ["0.", "1."], [".0", ".1"]):
            for h in cohort:
                chance = psi * p ** h.count("1") * (1 - p) ** h.count("0") + (1 - psi) * ("1" not in h)
                expected = chance * sum(seen[other] for other in cohort)
                total += (seen[h] - expected) ** 2 / expected
        by_hand.append(total)
    assert fit.goodness_of_fit(runs=3).by_season["statistic"].tolist() == pytest.approx(by_hand)


@pytest.mark.parametrize("model", [oc.Dynamic(p="~x"), oc.Habitat(), oc.TwoSpecies()], ids=repr)
def test_true_models_pass_and_unmodelled_differences_in_detection_fail(model):
    values, x = dict.fromkeys(model.parameters, 0.5), {"x": np.arange(200) % 5}

    def tested(values, seed):
        surveys = with_gaps(model.simulate(values, 200, 2, 4, seed, x), 0.05, seed)
        if model.suitability:  # nobody visits a dry pond
            surveys = surveys.replace(y=np.where(surveys.suitable[..., None] == 0, np.nan, surveys.y))
        return estimate(model, surveys, starts=1).goodness_of_fit(runs=29, seed=seed)

    assert 0.2 < np.mean([tested(values, seed).p_value for seed in range(8)]) < 0.8
    uneven = values | dict.fromkeys(model.families["p"], np.tile([0.2, 0.95], 100))
    misfit = tested(uneven, 0)
    assert misfit.p_value < 0.05 and misfit.c_hat > 1


def test_counts_are_whole_sites():
    surveys = exercise_17()
    rows = np.repeat(np.arange(25), surveys.counts.astype(int))
    apart = oc.Surveys(surveys.y[rows], suitable=surveys.suitable[rows])
    first, second = (oc.Habitat().fit(s).goodness_of_fit(runs=10) for s in (surveys, apart))
    assert first.simulated == pytest.approx(second.simulated, rel=1e-3)
    with pytest.raises(ValueError, match="fractions"):
        oc.Dynamic().fit(oc.Dynamic().expected(DYNAMIC, 100, 2, 2)).goodness_of_fit(runs=3)


def test_the_p_value_counts_the_data_as_one_of_the_runs():
    uneven = oc.Dynamic().simulate(DYNAMIC | {"p": np.tile([0.1, 0.95], 150)}, 300, 2, 5)
    assert oc.Dynamic().fit(uneven).goodness_of_fit(runs=9).p_value == 1 / 10
    test = oc.Dynamic().fit(study()).goodness_of_fit(runs=19)
    assert test.p_value == (1 + (test.simulated >= test.statistic).sum()) / 20
