"""Run many independent tasks through joblib, in one process, on several cores or on a cluster."""

import os
import warnings
from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeVar

import numpy as np
from joblib import Parallel, delayed
from tqdm import tqdm

from occlib.errors import InputError, ReplicateWarning, require_count

Result = TypeVar("Result")
QUIET = "OCCLIB_QUIET"


def progress(items: Iterable[Result], label: str, total: int | None = None) -> Iterable[Result]:
    """Show a bar once the work has taken a second, unless OCCLIB_QUIET is set."""
    return tqdm(items, label, total, leave=False, delay=1, disable=bool(os.environ.get(QUIET)))


def each(task: Callable[[Any], Result], items: Sequence[Any], jobs: int | None, label: str) -> list[Result]:
    """Apply `task` to every item, in order. `jobs=None` defers to `joblib.parallel_config`."""
    results = Parallel(n_jobs=jobs, return_as="generator")(delayed(task)(item) for item in items)
    return list(progress(results, label, len(items)))


def replicate(
    task: Callable[[np.random.Generator], Result],
    runs: int,
    seed: int | None = 0,
    jobs: int | None = None,
    label: str = "Replicates",
) -> tuple[list[Result], list[str]]:
    """Call `task` once a run, and return the results and the reasons for any failures.

    Each run has its own random stream, so where and how often it is executed changes nothing.
    """

    def attempt(stream: np.random.SeedSequence) -> tuple[Any, str | None]:
        try:
            return task(np.random.default_rng(stream)), None
        except (ValueError, ArithmeticError) as error:
            return None, f"{type(error).__name__}: {error}"

    outcomes = each(attempt, np.random.SeedSequence(seed).spawn(require_count("runs", runs)), jobs, label)
    failures = [reason for _, reason in outcomes if reason]
    if len(failures) == runs:
        raise InputError(f"All {runs} replicates failed. The first said: {failures[0]}")
    if failures:
        message = f"{len(failures)} of {runs} replicates failed and were left out. The first: {failures[0]}"
        warnings.warn(message, ReplicateWarning, stacklevel=3)
    return [result for result, reason in outcomes if not reason], failures
