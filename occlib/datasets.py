"""Three open field studies, which `occlib fetch` downloads, and a small synthetic one."""

import hashlib
import logging
import os
import tempfile
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit

from occlib.arrays import Seed
from occlib.errors import DataError, listing
from occlib.files.read import read_surveys
from occlib.files.saving import save_all
from occlib.models.dynamic import Dynamic
from occlib.surveys import Surveys

FOLDER = "OCCLIB_DATA"
HOST = "https://raw.githubusercontent.com"
TIMEOUT = 60  # seconds without an answer
GEORGE_SPECIES = {
    "ALA": "blue-spotted salamander",
    "AMA": "spotted salamander",
    "ATI": "tiger salamander",
    "PCR": "spring peeper",
    "PTR": "chorus frog",
    "RPI": "leopard frog",
    "RSY": "wood frog",
}


def _george_reserve(path: Path) -> pd.DataFrame:
    import rdata  # slow to import

    with warnings.catch_warnings(action="ignore"):  # that it reads a data.table as a data.frame
        rows = rdata.read_rds(path).dropna(subset="year")  # empty rows follow the table
    tidy = pd.DataFrame({"site": rows["pond"].astype(str), "season": rows["year"].astype(int)})
    for code, name in GEORGE_SPECIES.items():
        connectivity, present = (column for column in rows if column.startswith(code))
        tidy[name] = rows[present].astype(float)
        tidy[f"{name} connectivity"] = rows[connectivity].astype(float)
    return tidy.reset_index(drop=True)


def _cottonwood_lake(path: Path) -> pd.DataFrame:
    """A visit is a month with any trap record. A wetland with none all year is taken to have been dry."""
    rows = pd.read_csv(path).query("1999 <= YEAR <= 2015")
    caught = (rows["SPECIES"] == "AMMA") & (rows["COUNT"] > 0)
    visits = caught.groupby([rows["WETLAND"].str.strip(), rows["YEAR"], rows["MONTH"]]).max().astype(float)
    every = pd.MultiIndex.from_product(visits.index.levels, names=["site", "season", "visit"])
    tidy = visits.reindex(every).rename("tiger salamander").reset_index()
    trapped = tidy.groupby(["site", "season"])["tiger salamander"].transform("count") > 0
    kinds = np.where(tidy["site"].str.startswith("P"), "semi-permanent", "seasonal")
    return tidy.assign(suitable=trapped.astype(int), kind=kinds)


def _rabbits_cats(path: Path) -> pd.DataFrame:
    """The file's counts of cats are left out, since one of them is reported to be wrong."""
    wide = read_surveys(path, detected=("Cats", "Rabbits"))
    tidy = pd.MultiIndex.from_product(
        [wide.sites, [2014, 2015], wide.visits], names=["site", "season", "visit"]
    )
    names = {
        "x": "UTM E",
        "y": "UTM N",
        "habitat": "DESCRIPTION",
        "area": "hectares_z",
        "elevation": "LiDar_z",
    }
    by_site = pd.DataFrame({name: wide.covariates[column] for name, column in names.items()}, wide.sites)
    detections = pd.DataFrame(wide.y.reshape(-1, 2), tidy, ["cat", "rabbit"]).reset_index()
    return detections.join(by_site, on="site")


class Study(NamedTuple):
    address: str  # after the host: a repository, a commit and a path
    file: str
    sha256: str
    tidied: Callable[[Path], pd.DataFrame]
    species: tuple[str, ...]
    credit: str


_SURVEYS = "chase-lab/metacommunity_surveys/ff7144680b64d3f3b8f66764cb6f63e591f3b07e/data/raw%20data"
STUDIES = {
    "george_reserve": Study(
        f"{_SURVEYS}/werner_2014/ddata.rds",
        "ddata.rds",
        "a81845e92fdd5f923ff160b3a2af28c7630914f0fb4ce378aeec00f4a6ddc8a9",
        _george_reserve,
        tuple(GEORGE_SPECIES.values()),
        "Data: Werner et al. 2014, doi:10.5061/dryad.js47k.",
    ),
    "cottonwood_lake": Study(
        f"{_SURVEYS}/muschet_2018/muschet_2018-CLSAamphibiansCounts_v2.csv",
        "muschet_2018-CLSAamphibiansCounts_v2.csv",
        "74a0d53173b8c826b8a21abe655c2034bd4ac24aba1b83b50d0e24ec131a76bc",
        _cottonwood_lake,
        ("tiger salamander",),
        "Data: Mushet and Solensky, U.S. Geological Survey, doi:10.5066/F7X9297Q.",
    ),
    "rabbits_cats": Study(
        "cschwarz-stat-sfu-ca/Stat-Occupancy-CourseNotes/55a5f184faba3e70708600a74de91cc4f33ba694/OccupancySampleData/"
        "MultiSpeciesMultiSeason/CoveRabbitsCats/Cove_etal_Ecology_Evolution_2018_data-original.csv",
        "original.csv",
        "e645e36baa7f0c8e8ceeb4725c88768e30f4f8fc4f08d2d0019f1afa714519a5",
        _rabbits_cats,
        ("cat", "rabbit"),
        "Data: Cove, Gardner, Simons and O'Connell 2018, doi:10.5061/dryad.748pd64.",
    ),
}


def _path(name: str) -> Path:
    if name not in STUDIES:
        raise DataError(f"There is no study {name!r}. Choose from {listing(STUDIES)}.")
    import pooch

    return Path(os.environ.get(FOLDER) or pooch.os_cache("occlib")).expanduser() / name / STUDIES[name].file


def at_hand(name: str) -> bool:
    path = _path(name)
    return path.is_file() and hashlib.sha256(path.read_bytes()).hexdigest() == STUDIES[name].sha256


def _not_ours(path: Path) -> DataError:
    return DataError(f"{path} is not the published file. Move or delete it, and run `occlib fetch`.")


def fetch(name: str, mirror: str = HOST) -> Path:
    """Download a study, unless it is at hand. Nothing else in occlib uses the network.

    It goes into your cache, or into the folder that OCCLIB_DATA names, and only if its hash is right.
    Returns its path.
    """
    import pooch

    if at_hand(name):
        return _path(name)
    path, study = _path(name), STUDIES[name]
    if path.exists():
        raise _not_ours(path)
    url = f"{mirror.rstrip('/')}/{study.address}"
    pooch.get_logger().setLevel(logging.WARNING)
    with tempfile.TemporaryDirectory() as scratch:
        try:
            pooch.retrieve(
                url, study.sha256, study.file, scratch, downloader=pooch.HTTPDownloader(timeout=TIMEOUT)
            )
        except OSError as error:
            reason = getattr(getattr(error, "response", None), "reason", None) or type(error).__name__
            raise DataError(
                f"Cannot download {url} ({reason}). Check the connection, and try again."
            ) from None
        except ValueError:
            raise DataError(
                f"What came from {url} is not the published file, and was not kept. Try again."
            ) from None
        save_all(path.parent, {path.name: Path(scratch, study.file).read_bytes()})
    return path


def table(name: str) -> pd.DataFrame:
    """A study as a tidy table, with a column for each species. `load` has the names.

    Returns a row for each site, season and visit, with the credit in `attrs["credit"]`.
    """
    path = _path(name)
    if not path.exists():
        raise DataError(
            f"The {name} data are not on this computer. Run `occlib fetch` to download them, "
            f"or set {FOLDER} to a folder that holds {name}/{path.name}."
        )
    if not at_hand(name):
        raise _not_ours(path)
    tidy = STUDIES[name].tidied(path)
    tidy.attrs["credit"] = STUDIES[name].credit
    return tidy


def load(name: str, species: str | tuple[str, ...] | None = None) -> Surveys:
    """Read "george_reserve", "cottonwood_lake" or "rabbits_cats", once `occlib fetch` has downloaded it.

    `species` picks some of the study's. Returns `Surveys`, whose `notes` give the credit.
    """
    tidy, study = table(name), STUDIES[name]
    wanted = (species,) if isinstance(species, str) else species or study.species
    others = tuple(other for other in study.species if other not in wanted)
    kept = [column for column in tidy if not column.startswith(others)]
    return read_surveys(tidy[kept], detected=wanted).replace(notes=[study.credit], origin=None)


def synthetic_surveys(seed: Seed = 0) -> Surveys:
    """Invented surveys of 100 ponds, in 4 seasons of 3 visits, with the covariates `area`, `x` and `y`.

    The truth is psi = 0.6, gamma = 0.25 and p = 0.6. Extinction is 0.5 at an area of 1, and falls by one logit
    for each unit more. Returns `Surveys`.

    >>> oc.synthetic_surveys().y.shape
    (100, 4, 3)
    """
    rng = np.random.default_rng(seed)
    area, x, y = (rng.random((3, 100)) * [[4], [1000], [1000]]).round(1)
    values = {"psi": 0.6, "gamma": 0.25, "epsilon": expit(1 - area), "p": 0.6}
    surveys = Dynamic().simulate(values, 100, 4, 3, rng, {"area": area, "x": x, "y": y})
    return surveys.replace(notes=["These surveys are synthetic."])


def synthetic_community(seed: Seed = 0, species: int = 12, sites: int = 40) -> Surveys:
    """Simulate a small community, for examples. It is no real study.

    Each species has four seasons of three visits. On the logit scale, its first occupancy, colonisation, extinction
    and detection are normal around −0.5, −1.5, −1 and −0.5 with an sd of 1. Its first occupancy also changes with
    the covariate `area`, by a slope that is normal around 0.5 with an sd of 0.5.

    Parameters
    ----------
    seed : int
        Another seed gives another community.
    species, sites : int
        How many of each.

    Returns
    -------
    Surveys

    Examples
    --------
    >>> oc.synthetic_community().y.shape
    (40, 4, 3, 12)
    """
    rng = np.random.default_rng(seed)
    area, records = rng.uniform(0, 4, sites), []
    for psi, gamma, epsilon, p in rng.normal([-0.5, -1.5, -1, -0.5], 1, (species, 4)):
        logits = {"psi": psi + rng.normal(0.5, 0.5) * (area - 2), "gamma": gamma, "epsilon": epsilon, "p": p}
        records.append(
            Dynamic().simulate({name: expit(own) for name, own in logits.items()}, sites, 4, 3, rng).y
        )
    names = [f"species {number}" for number in range(1, species + 1)]
    return Surveys(np.stack(records, axis=-1), {"area": area}, species=names)
