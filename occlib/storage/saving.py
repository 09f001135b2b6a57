"""Change several files in a folder, or none."""

import shutil
import uuid
from collections.abc import Iterable, Mapping
from contextlib import ExitStack, suppress
from pathlib import Path


def save_all(
    folder: Path, files: Mapping[str, bytes], stale: Iterable[str] = (), prefix: str = ".occlib-"
) -> None:
    """Write `files`, in order, and remove the `stale` ones. If anything fails, as when the disk fills, undo it all.

    Everything is first written beside its place, in a folder whose name starts with `prefix`, along with a copy
    of what it replaces. What is left is renaming, which needs no more room and never leaves a file missing.
    """
    with ExitStack() as undo:
        for parent in {(folder / name).parent for name in files}:
            _make_folder(parent, undo)
        staging = new_folder_in(folder, prefix)
        undo.callback(shutil.rmtree, staging, ignore_errors=True)
        changes = []
        for number, name in enumerate([*files, *stale]):
            target, new, old = folder / name, staging / f"new{number}", staging / f"old{number}"
            if name in files:
                new.write_bytes(files[name])
                if target.is_file():
                    shutil.copy2(target, old)
                    shutil.copymode(target, new)
            changes.append((target, new, old))
        for target, new, old in changes:
            if new.exists():
                new.replace(target)
            elif target.is_file():
                target.replace(old)
            undo.callback(_put_back, old, target)
        undo.pop_all()
    shutil.rmtree(staging)


def new_folder_in(folder: Path, prefix: str) -> Path:
    """`tempfile` will not do, for two faults that it has on Windows.

    In a folder that it may not write in, it goes on trying new names (python/cpython#66305). And a file that is moved
    out of one of its folders stays private, so that colleagues cannot read it (python/cpython#118486).
    """
    (new := folder / f"{prefix}{uuid.uuid4().hex[:8]}").mkdir()
    return new


def _put_back(old: Path, target: Path) -> None:
    if old.exists():
        old.replace(target)
    else:
        target.unlink(missing_ok=True)


def _make_folder(folder: Path, undo: ExitStack) -> None:
    if not folder.is_dir():
        _make_folder(folder.parent, undo)
        folder.mkdir(exist_ok=True)
        undo.callback(_remove_if_empty, folder)


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()
