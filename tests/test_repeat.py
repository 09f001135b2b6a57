import os
import time

import joblib
import pandas as pd
import pytest

import occlib as oc
from occlib.planning.study_design import Scenario, rehearse
from occlib.repeat import replicate
from tests.support import DYNAMIC, study


def test_failed_replicates_are_counted_and_reported():
    def task(rng):
        return 1 / int(rng.integers(2))

    with pytest.warns(oc.ReplicateWarning, match="of 20 replicates failed.*ZeroDivisionError"):
        results, failures = replicate(task, 20)
    assert results and len(results) + len(failures) == 20


def everything(jobs=None):
    fits = oc.fit_all({"plain": oc.Dynamic(), "x": oc.Dynamic("~x + kind")}, study(), jobs=jobs)
    bootstrap = fits["x"].goodness_of_fit(runs=12, seed=5, jobs=jobs).simulated
    trial = rehearse(Scenario(oc.Dynamic(), DYNAMIC), 80, 3, 2, runs=6, seed=5, jobs=jobs)
    return pd.concat([oc.compare(fits)["loglik"], pd.Series(bootstrap), trial.table["bias"]]).tolist()


def test_two_processes_give_the_numbers_of_one():
    assert everything(jobs=2) == pytest.approx(everything(jobs=1), rel=1e-9)


def test_the_multiprocessing_back_end_gives_them_too():
    with joblib.parallel_config(backend="multiprocessing"):
        spread = everything(jobs=2)
    assert spread == pytest.approx(everything(jobs=1), rel=1e-9)


@pytest.mark.parametrize("jobs", [0, 1.5, "two"])
def test_a_number_of_cores_that_makes_no_sense_is_refused(jobs):
    with pytest.raises(oc.ModelError, match="jobs is .*-1 for all"):
        oc.fit_all({"plain": oc.Dynamic()}, study(), jobs=jobs)


@pytest.fixture(scope="module")
def client():
    distributed = pytest.importorskip("distributed", reason="the cluster extra is not installed")
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
    }
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster) as client:
        yield client


def test_a_cluster_gives_the_numbers_of_one_process(client):
    with joblib.parallel_config(backend="dask"):
        assert os.getpid() not in replicate(lambda _: os.getpid(), 4)[0]
        spread = everything()
    assert spread == pytest.approx(everything(), rel=1e-9)


def test_a_worker_that_dies_midway_changes_nothing(client, tmp_path):
    marker, parent = tmp_path / "died", os.getpid()

    def task(rng):
        fit = oc.Dynamic().fit(oc.Dynamic().simulate(DYNAMIC, 100, 3, 3, rng), starts=1)
        time.sleep(0.05)
        if rng.bit_generator.seed_seq.spawn_key == (10,) and os.getpid() != parent and not marker.exists():
            marker.touch()
            os._exit(1)
        return fit.loglik

    with joblib.parallel_config(backend="dask"):
        results, failures = replicate(task, 24, seed=1)
    assert marker.exists() and not failures
    assert results == pytest.approx(replicate(task, 24, seed=1)[0], rel=1e-9)
