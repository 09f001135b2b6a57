"""Write the reference page from the docstrings: `make reference`."""

import inspect
import re
from collections.abc import Iterator
from typing import Any

import occlib
from occlib.inference.posterior.draws import Posterior
from occlib.selection.search import Selection

# Methods by which the library's parts talk to each other. They are not for users, and may change.
INTERNAL = {
    "captioned",
    "chain",
    "counterpart",
    "describe",
    "effect",
    "effects_among",
    "habitat_parameters",
    "history_count",
    "labels",
    "landscape",
    "membership",
    "observe",
    "of_each_species",
    "outcome_digits",
    "prediction",
    "rates",
    "restarted",
    "rivals",
    "species_of",
    "spread",
    "stages",
    "terms",
    "thetas",
    "tied_families",
    "trajectories",
    "unmixed",
    "values_at",
    "warn",
    "with_aliases",
}
HEAD = """# Reference

Made from the docstrings by `make reference`. Shift-Tab shows the same in Jupyter. Every example runs as a test, after

```python
import numpy as np
import pandas as pd

import occlib as oc
```
"""


def entries() -> Iterator[tuple[str, Any]]:
    """Each public function, class and method once, by the name that a user meets."""
    named = {f"oc.{name}": getattr(occlib, name) for name in occlib.__all__}
    named |= {"Posterior": Posterior, "Selection": Selection}
    named |= {f"oc.rules.{name}": getattr(occlib.rules, name) for name in occlib.rules.__all__}
    for name, thing in named.items():
        if inspect.isfunction(thing) or (inspect.isclass(thing) and not issubclass(thing, Exception)):
            yield name, thing
        if inspect.isclass(thing) and (
            thing is occlib.Model or not issubclass(thing, occlib.Model | Posterior)
        ):
            for method, member in inspect.getmembers(thing, _is_ours):
                if not method.startswith("_") and method not in INTERNAL:
                    yield f"{thing.__name__}.{method}", member


def _is_ours(member: Any) -> bool:
    return (inspect.isfunction(member) or inspect.ismethod(member)) and "occlib" in member.__module__


def _arguments(thing: Any) -> str:
    if thing in (
        occlib.Fit,
        occlib.CommunityFit,
        Posterior,
        Selection,
        occlib.rules.Analysis,
    ):  # results, which users never build
        return ""
    shown = inspect.signature(thing)
    bare = [p.replace(annotation=p.empty) for p in shown.parameters.values() if p.name != "self"]
    return str(shown.replace(parameters=bare, return_annotation=shown.empty)).replace("Ellipsis", "...")


def _section(name: str, thing: Any) -> str:
    text, _, example = (inspect.getdoc(thing) or "").partition(">>>")
    level = "##" if name.startswith("oc.") or "." not in name else "###"
    call = f"`{name}{arguments}`\n\n" if (arguments := _arguments(thing)) else ""
    return f"{level} {name}\n\n{call}{text.strip()}\n\n```pycon\n>>>{example}\n```\n"


def _troubles() -> str:
    kinds = (getattr(occlib, name) for name in occlib.__all__ if re.search("Error|Warning", name))
    rows = (f"| `oc.{kind.__name__}` | {' '.join((kind.__doc__ or '').split())} |\n" for kind in kinds)
    return "## Errors and warnings\n\n| Kind | Means |\n|---|---|\n" + "".join(rows)


def page() -> str:
    return "\n".join([HEAD, *(_section(*entry) for entry in entries()), _troubles()])


if __name__ == "__main__":
    print(page(), end="")
