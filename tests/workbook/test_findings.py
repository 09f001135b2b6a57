"""The tested search, the rivals, and the standing of each finding."""

import re

import numpy as np
import pytest
from scipy.special import expit
from scipy.stats import kstest

import occlib as oc
from benchmarks import findings as benchmark
from benchmarks import stories, trials
from occlib.inference.checks import robust
from occlib.selection.tested import retest
from occlib.workbook.report import advice, methods, rivalry, words
from occlib.workbook.report.candidates import build
from occlib.workbook.report.first_page import first_page
from occlib.workbook.report.reading import sites_with_a_blank
from tests.support import field_data, study
from tests.workbook.test_analysis import analysed

COLUMNS = ["topic", "family", "term", "estimate", "lower", "upper", "standing", "sentence"]


def faulty(fault, truth="a steady share"):
    rng = np.random.default_rng(0)
    states = benchmark.STATES[truth](rng)
    return benchmark.FAULTS[fault](states, rng), states.mean()


def sloped(name="area", sites=300):
    rng = np.random.default_rng(0)
    area, other = rng.normal(size=(2, sites))
    values = trials.USUAL | {"epsilon": expit(-1.4 + 1.5 * area)}
    return oc.Dynamic().simulate(values, sites, 6, 3, rng, {name: area, "other": other})


def uneven_with_noise(rng):
    """Sites differ so much that the model's own variance is far too small."""
    surveys = oc.Dynamic().simulate(trials.USUAL | {"p: sd(site)": 2}, 100, 6, 6, rng)
    return surveys.with_covariates({"noise": rng.normal(size=100)})


def test_the_test_by_site_holds_its_size_where_the_likelihood_ratio_does_not():
    rng, p_values, ratios = np.random.default_rng(0), [], []
    for _ in range(60):
        surveys = uneven_with_noise(rng)
        rich, plain = (model.fit(surveys, starts=1) for model in (oc.Dynamic(p="~noise"), oc.Dynamic()))
        p_values.append(retest(rich, "p", "noise")[1])
        ratios.append(2 * (rich.loglik - plain.loglik))
    assert kstest(p_values, "uniform").pvalue > 0.01 and np.mean(np.array(ratios) > 3.84) > 0.2


def test_the_sandwich_agrees_with_a_true_model():
    by_model, by_site = robust.covariances(oc.Dynamic(epsilon="~area").fit(sloped(sites=3000)))
    assert np.sqrt(np.diag(by_site)) == pytest.approx(np.sqrt(np.diag(by_model)), rel=0.1)


def test_a_yearly_covariate_is_judged_against_the_seasons():
    rng, passed = np.random.default_rng(0), []
    for _ in range(30):
        surveys = oc.Dynamic().simulate(trials.USUAL | {"epsilon: sd(season)": 1}, 400, 8, 3, rng)
        surveys = surveys.with_covariates({"rain": np.tile(rng.normal(size=8), (400, 1))})
        passed.append(retest(oc.Dynamic(epsilon="~rain").fit(surveys, starts=1), "epsilon", "rain")[1] < 0.05)
    assert sum(passed) <= 4


def test_seasons_enter_a_rate_of_change_as_a_random_effect():
    surveys = oc.Dynamic().simulate(trials.USUAL | {"epsilon: sd(season)": 1.2}, 300, 10, 3)
    assert oc.select(oc.Dynamic(), surveys, ["season"], rule="tested").chosen == "epsilon ~ (1|season)"
    with pytest.raises(oc.ModelError, match="'aicc', 'tested'|'aicc' and 'tested'"):
        oc.select(oc.Dynamic(), surveys, rule="best")


def test_detection_by_visit_within_each_season_is_seen_and_mended():
    p = np.array([[[0.8, 0.5, 0.2], [0.2, 0.5, 0.8]] * 2])
    surveys = oc.Dynamic().simulate(trials.USUAL | {"p": p}, 200, 4, 3)
    assert "season_visit" in oc.Dynamic().fit(surveys).checks().loc["visit", "advice"]
    best = oc.select(oc.Dynamic(), surveys, rule="tested").best
    assert best.model.formulas["p"] == "~season_visit" and not best.checks()["p_value"].min() < 0.001


@pytest.mark.parametrize(
    "settings", [{}, {"rule": "aicc"}, {"candidates": "constant | epsilon ~ `Area (ha)`"}], ids=str
)
def test_a_real_effect_is_firm_however_the_model_was_found(tmp_path, settings):
    result = analysed(tmp_path, sloped("Area (ha)"), **settings)
    table = result.tables["findings"].reset_index()
    stated = table[(table["topic"] == "effect") & (table["standing"] != "lead")]
    assert list(table) == COLUMNS and {"occupancy", "trend", "detection", "outlook"} < {*table["topic"]}
    assert stated[["family", "term", "standing"]].to_numpy().tolist() == [["epsilon", "Area (ha)", "firm"]]
    assert stated["lower"].item() < 1.5 < stated["upper"].item()
    assert table.set_index("topic").loc["detection", "estimate"] == pytest.approx(0.5, abs=0.03)
    assert "Šidák" in methods.paragraph(result)


def test_a_term_that_only_aicc_likes_is_a_lead_and_never_an_effect(tmp_path):
    rng = np.random.default_rng(0)

    def fools_only_aicc(surveys):
        rich = oc.Dynamic(p="~noise").fit(surveys)
        return rich.aicc < oc.Dynamic().fit(surveys).aicc - 4 and retest(rich, "p", "noise")[1] > 0.1

    surveys = next(filter(fools_only_aicc, (uneven_with_noise(rng) for _ in range(50))))
    searched = analysed(tmp_path, surveys, ahead=0, terms=["noise"]).tables["findings"].loc[["effect"]]
    assert set(searched["standing"]) == {"lead"} and searched["estimate"].notna().all()
    (tmp_path / "a.csv").unlink()
    planned = analysed(tmp_path, surveys, ahead=0, candidates="constant | p ~ noise").tables["findings"]
    effect, naive = planned.loc["effect"], oc.Dynamic(p="~noise").fit(surveys).summary().loc["p: noise"]
    assert effect["standing"] != "lead"
    assert effect["upper"] - effect["lower"] > 2 * (naive["upper"] - naive["lower"])


@pytest.mark.parametrize(
    ("fault", "rival"),
    [
        ("uneven p and rising effort", "detection differs among sites"),
        ("3% false detections", "some detections are false"),
    ],
)
def test_the_span_holds_the_truth_that_the_chosen_model_misses(tmp_path, fault, rival):
    rng = np.random.default_rng(0)
    states = np.concatenate([benchmark.STATES["a steady share"](rng) for _ in range(8)])
    p = trials.DETECTION["normal among sites"](rng, len(states)) if "uneven" in fault else 0.6
    surveys = trials.observed(states, p, [4] * 6, rng, 0.03 * ("false" in fault))
    result = analysed(tmp_path, surveys, ahead=0, gof_runs=0, terms=[])
    found = result.tables["findings"].loc["occupancy"]
    assert not trials.holds(result.best.overall().loc["mean"], 0.5) and trials.holds(found, 0.5)
    assert result.tables["rivals"].loc[rival, "in_findings"]
    assert result.chosen_model not in result.supported  # it is hundreds behind, and so widens nothing


def test_a_true_fall_is_firm_and_has_no_sign(tmp_path):
    result = analysed(tmp_path, faulty("no fault", "a fall of 25 points")[0])
    found = result.tables["findings"].loc["trend"]
    assert found["standing"] == "firm" and re.search(r"a fall of \d+ points", found["sentence"])
    assert not re.search(r"[-+−]\d|by chance", found["sentence"])


def test_a_rival_that_fails_costs_only_a_sentence(tmp_path, monkeypatch):
    def broken(*_, **__):
        raise np.linalg.LinAlgError("Singular matrix")

    monkeypatch.setattr(rivalry, "estimate", broken)
    result = analysed(tmp_path, study(60), terms=[])
    assert len(result.supported) == 1 and "could not be fitted" in result.remarks["Fitting its rivals"][0]
    assert "trend" in result.tables["findings"].index


@pytest.mark.parametrize(
    ("reader", "pattern"),
    [
        ({}, r"set (candidates|mixture) = '"),
        ({"by_command": True}, r"add -p \w+ "),
        ({"on_step": print}, "allow for it"),
    ],
)
def test_advice_is_in_its_readers_terms_and_never_about_what_was_left_out(
    tmp_path, monkeypatch, reader, pattern
):
    monkeypatch.setenv(advice.BY_COMMAND, "1" if reader.get("by_command") else "")
    surveys = faulty("uneven p and rising effort")[0]
    surveys = surveys.with_covariates({"nsurveys": np.nansum(surveys.y, axis=(1, 2))})
    said = analysed(tmp_path, surveys, ahead=0, gof_runs=0, **reader).tables["checks"]["advice"]
    assert re.search(pattern, said["detection"]) and not re.search(r"oc\.|nsurveys", " ".join(said))


def test_the_candidate_that_advice_spells_out_is_that_model():
    model = oc.Mixture(
        oc.Habitat(psi="~x", p="~(1|site)", equal="gamma11 = gamma01", fixed={"xi": 1}), "epsilon"
    )
    (again,) = build("habitat", advice.as_candidate(model)).values()
    assert again.parameters == model.parameters and again._constraints.fixed == model._constraints.fixed
    assert again._constraints.ties == model._constraints.ties and again._effects == model._effects


def test_one_visit_makes_findings_fragile_unless_it_is_a_census(tmp_path):
    surveys = oc.Dynamic().simulate(trials.USUAL | {"p": 1}, 80, 5, 1)
    assert analysed(tmp_path, surveys).tables["findings"].loc["occupancy", "standing"] == "fragile"
    (tmp_path / "a.csv").unlink()
    found = analysed(tmp_path, surveys, census=True).tables["findings"].loc["occupancy"]
    assert found["standing"] == "firm" and found["estimate"] == pytest.approx(surveys.y.mean())


def test_a_covariate_of_intervals_has_no_gap():
    flow = np.c_[np.random.default_rng(0).random((60, 3)), np.full(60, np.nan)]
    surveys = study(60).with_covariates({"flow": flow})
    assert not sites_with_a_blank(surveys, "flow")
    assert oc.select(oc.Dynamic(), surveys, ["flow"]).best.surveys.notes == surveys.notes


@pytest.mark.parametrize(
    "model", [oc.Habitat(), oc.TwoSpeciesHabitat(), oc.MultiState(), oc.Mixture(oc.Dynamic(), "p")]
)
def test_every_parameter_has_plain_words(model):
    for family, names in model.families.items():
        said = [words.rate(family, name, ("cat", "rabbit")) for name in names]
        assert not re.search(r"[a-z]\d|[A-Z]", " ".join(said))
    assert words.rate("gamma", "gammaBa", ("cat", "rabbit")) == "colonisation of rabbit where cat is absent"


def told(tmp_path, story, **settings):
    """The findings and the first page for one study of that story."""
    study = stories.STORIES[story][0](np.random.default_rng(0))
    result = analysed(tmp_path, study.surveys, **settings)
    return result.tables["findings"], first_page(result).text, study


@pytest.mark.parametrize("story", ["sudden die-off", "die-off in the last season"])
def test_a_species_that_died_out_is_never_called_stable(tmp_path, story):
    table, page, _ = told(tmp_path, story)
    assert "firm" not in set(table.loc[["trend", "outlook"], "standing"])
    assert "possible loss" in page.split("\n\n")[2] and len(page.split()) <= 200
    assert table.loc["trend", "lower"] < -0.6 and table.loc["outlook", "lower"] < 0.05


def test_effects_in_a_study_whose_first_season_found_nothing(tmp_path):
    rng = np.random.default_rng(0)
    area = rng.normal(size=200)
    values = trials.USUAL | {"epsilon": expit(-1.4 + 1.5 * area), "p": expit(area)}
    surveys = oc.Dynamic().simulate(values, 200, 5, 3, rng, {"area": area})
    surveys = surveys.replace(y=surveys.y * (np.arange(5) > 0)[:, None])
    result = analysed(tmp_path, surveys, ahead=0, gof_runs=0, candidates="epsilon ~ area; p ~ area + season")
    effects = result.tables["findings"].loc["effect"].set_index("family")
    assert effects.loc["epsilon", "standing"] == "fragile"
    assert "absent or missed" in effects.loc["epsilon", "sentence"]
    assert "absent or missed" not in effects.loc["p", "sentence"]
    low, high = map(int, re.findall(r"(\d+)% where", effects.loc["p", "sentence"]))
    assert low < 20 and high > 80  # and not 0% at both ends, as in the first season


def test_a_crash_is_named_although_the_species_recovered(tmp_path):
    table, page, study = told(tmp_path, "crash and recovery")
    shares = study.states[0].mean(axis=0)
    assert table.loc["change", "estimate"] == pytest.approx(shares[3] - shares[2], abs=0.1)
    assert "between season 3 and season 4" in page


def test_a_loss_from_one_region_is_named(tmp_path):
    table, page, _ = told(tmp_path, "loss from one region")
    assert table.loc["groups", "term"] == "region" and "where it is north" in page


def test_a_handful_of_detections_gives_nothing_firm(tmp_path):
    y = np.zeros((100, 6, 3))
    y[0, 2, :2] = y[1, 3, 0] = 1
    table = analysed(tmp_path, oc.Surveys(y)).tables["findings"]
    assert set(table["standing"]) == {"fragile"} and table["sentence"].str.contains("cannot tell").all()


@pytest.mark.parametrize(
    ("story", "harm"), [("a harmful second species", 0.4), ("a harmless second species", 0)]
)
def test_the_report_says_whether_one_species_harms_the_other(tmp_path, story, harm):
    table, page, _ = told(tmp_path, story, terms=[], ahead=0)
    found = table.loc["competition"].set_index("family").loc["epsilon"]
    assert trials.holds(found, harm) and found["term"] == "B"
    assert ("B fares worse beside species A" in page) == bool(harm)


def test_false_detections_that_grow_are_no_firm_spread(tmp_path):
    values = {"psi": 0.4, "gamma": 0.2, "epsilon": 0.3, "p": 0.85, "f": np.array([[[0.03], [0.14], [0.35]]])}
    result = analysed(tmp_path, oc.FalsePositives().simulate(values, 200, 3, 3), ahead=0)
    found = result.tables["findings"].loc["trend"]
    assert found["standing"] == "fragile" or found["lower"] <= 0


def test_the_barred_owl_is_a_suspect(monkeypatch, tmp_path):
    monkeypatch.setenv("OCCLIB_DATA", str(field_data(".")))
    owls = oc.datasets.load("tyee_owls").replace(covariates={})
    result = analysed(tmp_path, owls, ahead=0, gof_runs=0, candidates="constant")
    found = result.tables["findings"].loc["competition"].set_index("family").loc["epsilon"]
    assert "worse beside" in found["sentence"] and found["standing"] == "fragile"


def test_the_share_of_losses_that_the_habitat_causes(tmp_path):
    values = {"xi": 0.8, "psi": 0.7, "eta10": 0.3, "eta01": 0.6, "gamma11": 0.4, "gamma01": 0.4}
    surveys = oc.Habitat().simulate(values | {"epsilon11": 0.1, "p": 0.6}, 300, 5, 3)
    found = analysed(tmp_path, surveys, ahead=0).tables["findings"].loc["habitat"]
    assert trials.holds(found, 0.3 / (0.3 + 0.7 * 0.1)) and "mostly the habitat" in found["sentence"]


def test_a_file_of_many_species_gets_its_richness_and_each_trend(tmp_path):
    birds = oc.synthetic_community()
    table = analysed(tmp_path, birds, species="all").tables["findings"]
    assert table.loc["trend", "term"].nunique() == birds.n_species and "richness" in table.index


def test_a_census_is_not_given_an_interval_of_no_width(tmp_path):
    census = oc.Dynamic().simulate(trials.USUAL | {"p": 1}, 50, 3, 1)
    table = analysed(tmp_path, census, census=True).tables["findings"]
    assert not table.loc[["trend", "occupancy"], "sentence"].str.contains("interval").any()


def test_a_change_within_chance_turnover_is_not_firm(tmp_path):
    census = oc.Surveys.from_histories(["1 0 0", "0 1 1", "1 1 1", "0 0 0"], [20, 24, 30, 26])
    found = analysed(tmp_path, census, census=True).tables["findings"].loc["trend"]
    assert found["standing"] == "fragile" and "a rise of 4 points" in found["sentence"]
