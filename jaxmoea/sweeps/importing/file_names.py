"""The files that paths, patterns and folders stand for, in natural order."""

import glob
import itertools
import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from jaxmoea.core.messages import warn_user
from jaxmoea.files.disk import local_path

Labels = dict[str, Any]


def named_files(paths: Sequence[Any], axes: Mapping[str, Sequence[Any]]) -> dict[str, Labels]:
    """Each file once, with the labels that stand for the likes of `{problem}` in its path."""
    found: dict[str, Labels] = {}
    for path in map(os.fspath, paths):
        for match, labels in _matches(path, axes):
            for file in _files_at(match):
                if found.setdefault(file, labels) != labels:
                    raise ValueError(
                        f"{file} fits both {found[file]} and {labels}. Make {path} more exact."
                    )
    # Two spellings of a path must not make two runs.
    files = {os.path.abspath(file): file for file in found}
    return {files[key]: found[files[key]] for key in sorted(files, key=_natural)}


def _matches(path: str, axes: Mapping[str, Sequence[Any]]) -> list[tuple[str, Labels]]:
    if local_path("fronts", path).exists() and path:
        return [(path, {})]
    dims = [dim for dim in axes if f"{{{dim}}}" in path and dim not in ("seed", "algorithm")]
    found, missing = [], []
    for labels in itertools.product(*(axes[dim] for dim in dims)):
        pattern = os.path.expanduser(path)
        for dim, label in zip(dims, labels, strict=True):
            pattern = pattern.replace(f"{{{dim}}}", glob.escape(str(label)))
        matches = glob.glob(pattern)
        found += [(match, dict(zip(dims, labels, strict=True))) for match in matches]
        missing += [] if matches else [pattern]
    if not found:
        raise FileNotFoundError(f"No file matches {missing[0]!r}. Check the path.")
    if missing:
        warn_user(f"No file matches {', '.join(missing[:8])}, so these cases have no runs.")
    return found


def _files_at(path: str) -> list[str]:
    folder = local_path("fronts", path)
    if not folder.is_dir():
        return [path]
    names = [file.name for file in folder.iterdir() if file.is_file() and file.name[0] != "."]
    if not names:
        raise FileNotFoundError(
            f"The folder {path} has no files. Name the folder that holds the fronts, with "
            "{problem} in place of a problem's name."
        )
    # jMetal keeps variables, times and indicators beside the fronts.
    fronts = [name for name in names if name.startswith("FUN")]
    return [str(Path(path, name)) for name in fronts or names]


def _natural(path: str) -> tuple[list[Any], str]:
    parts = re.split(r"(\d+)", path)
    return [int(part) if i % 2 else part for i, part in enumerate(parts)], path
