"""Open field studies, which `occlib fetch` downloads, and small synthetic ones for examples."""

from occlib.datasets.fetching import FOLDER, HOST, at_hand, fetch, load, table
from occlib.datasets.studies import STUDIES
from occlib.datasets.synthetic import synthetic_community, synthetic_surveys

__all__ = [
    "FOLDER",
    "HOST",
    "STUDIES",
    "at_hand",
    "fetch",
    "load",
    "synthetic_community",
    "synthetic_surveys",
    "table",
]
