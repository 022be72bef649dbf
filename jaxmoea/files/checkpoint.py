"""The file that an `Optimizer` saves: a NumPy .npz of plain arrays, with a JSON record."""

import json
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from jaxmoea.files import disk

FORMAT = "jaxmoea checkpoint"
FORMAT_VERSION = 2
_RECORD = "record"


def write(path: Path, record: dict[str, Any], arrays: dict[str, np.ndarray]) -> None:
    """Replace `path` in one step: after a crash or a full disk it holds the old or the new file."""
    if not path.parent.is_dir():
        raise FileNotFoundError(f"Cannot save to {path}: the folder {path.parent} does not exist.")
    text = json.dumps({"format": FORMAT, "format_version": FORMAT_VERSION, **record})
    contents: dict[str, Any] = {_RECORD: np.frombuffer(text.encode(), np.uint8), **arrays}
    with disk.replacing(path) as file:
        np.savez(file, **contents)


def read(path: Path) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """The record and the arrays. The zip format's checksums find a damaged file."""
    with path.open("rb") as file:
        try:
            with np.lib.npyio.NpzFile(file, allow_pickle=False) as stored:
                arrays = dict(stored)
            record = json.loads(arrays.pop(_RECORD).tobytes())
            if record["format"] != FORMAT:
                raise ValueError(f"Its format is {record['format']!r}.")
            version = int(record["format_version"])
        # A damaged zip header can claim any compression or encryption, hence the last three.
        except (
            *(zipfile.BadZipFile, ValueError, KeyError, TypeError, EOFError),
            *(OSError, NotImplementedError, RuntimeError),
        ) as error:
            raise ValueError(
                f"{path} is damaged, or is not a checkpoint that Optimizer.save wrote."
            ) from error
    if version > FORMAT_VERSION:
        raise ValueError(
            f"{path} has format version {version}, and this jaxmoea reads up to {FORMAT_VERSION}. "
            "Upgrade jaxmoea."
        )
    return record, arrays
