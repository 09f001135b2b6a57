import importlib
import os
import sys

from benchmarks.common import missed

NAMES = [
    "field",
    "unmarked",
    "scale",
    "growth",
    "records",
    "repeated",
    "maxima",
    "rules",
    "sliders",
    "coursework",
    "checks",
    "coverage",
    "selecting",
    "neighbours",
    "outcomes",
    "effects",
    "communities",
    "findings",
    "stories",
    "previous",
]

os.environ["OCCLIB_QUIET"] = "1"
if unknown := set(sys.argv[1:]) - set(NAMES):
    sys.exit(f"There is no benchmark {unknown}. Choose from {NAMES}.")
for name in sys.argv[1:] or NAMES:
    print(f"\n{name}")
    importlib.import_module(f"benchmarks.{name}").main()
sys.exit(f"\nMissed {len(missed)} targets." if missed else 0)
