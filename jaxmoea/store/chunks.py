"""A study's results on disk: a Zarr group with one checksummed chunk a variable and batch.

Zarr writes the metadata. The chunks are plain values with a CRC-32C, handled here: Zarr would
neither sync a chunk to the disk nor tell a missing one from a result.
"""

import json
import os
from pathlib import Path
from typing import Any

import google_crc32c
import numpy as np

from jaxmoea.files import disk
from jaxmoea.store.record import Record

_ROOT_FILE = "zarr.json"
# Zarr reserves this prefix, so no array can have the name.
_WITNESSES = "__witnesses"
# What a new volume, or a look from a file manager, leaves in a folder that is otherwise empty.
_CLUTTER = ("lost+found", ".DS_Store")


class Store:
    """Any number of processes may write batches and read them at the same time."""

    def __init__(self, folder: Path, record: Record) -> None:
        self.folder, self.record = folder, record

    @classmethod
    def open(cls, folder: Path) -> "Store":
        """The store in `folder`, which must be one."""
        store = cls.found_in(folder)
        if store is None:
            raise FileNotFoundError(
                f"{folder} holds no results. Give the folder that a sweep wrote to."
            )
        return store

    @classmethod
    def found_in(cls, folder: Path) -> "Store | None":
        """The store in `folder`; None if that is free for one. Anything else is an error."""
        if folder.exists() and not folder.is_dir():
            raise ValueError(f"{folder} is a file. A store is a folder.")
        # The listing comes first, as another process publishes the record before all else.
        names = sorted(path.name for path in folder.iterdir()) if folder.exists() else []
        names = [n for n in names if n not in _CLUTTER and not n.endswith(disk.PARTIAL_SUFFIX)]
        if not names:
            return None
        try:
            attrs = json.loads((folder / _ROOT_FILE).read_bytes())["attributes"]
            return cls(folder, Record.from_attrs(attrs, folder))
        except (FileNotFoundError, KeyError, TypeError, json.JSONDecodeError, UnicodeDecodeError):
            raise ValueError(
                f"{folder} is not empty (it holds {names[0]!r}) and is not a jaxmoea store, or its "
                f"{_ROOT_FILE} is damaged. Nothing was changed. Choose a new or empty folder."
            ) from None

    @classmethod
    def publish(cls, folder: Path, record: Record) -> "Store":
        """Make a store, unless another process is first. Gives the one that is there afterwards."""
        from jaxmoea.store.skeleton import Skeleton

        folder.mkdir(parents=True, exist_ok=True)
        with disk.replacing(folder / _ROOT_FILE, unless_present=True) as file:
            file.write(Skeleton(record).root)
        return cls.open(folder)

    def prepare(self) -> None:
        """Write whatever the Zarr group still lacks, other than results."""
        from jaxmoea.store.skeleton import Skeleton

        for name, content in Skeleton(self.record).files():
            path = self.folder / name
            if not path.exists():
                path.parent.mkdir(exist_ok=True)
                with disk.replacing(path) as file:
                    file.write(content())

    def write(self, batch: int, values: dict[str, np.ndarray]) -> None:
        """Store a batch. Its `done` chunk comes last, once the others are on the disk."""
        for name, kind in self.record.variables.items():
            data = values[name].astype(np.dtype(kind.dtype).newbyteorder("<")).tobytes()
            with disk.replacing(self._path(name, batch)) as file:
                file.write(data + _checksum(data))

    def read(self, name: str, batch: int) -> np.ndarray | None:
        """One variable of a batch; None if its chunk is missing or damaged."""
        kind, size = self.record.variables[name], self.record.layout.batch_size
        try:
            content = self._path(name, batch).read_bytes()
        except FileNotFoundError:
            return None
        data = content[:-4]
        if len(data) != size * kind.bytes_a_run or content[-4:] != _checksum(data):
            return None
        values = np.frombuffer(data, np.dtype(kind.dtype).newbyteorder("<"))
        return values.reshape(size, *kind.sizes.values())

    def written(self) -> np.ndarray:
        """The mask of the batches that were once written to the end. It reads no chunk."""
        mask = np.zeros(self.record.layout.batches, bool)
        for path in (self.folder / "done").glob("c.*"):
            number = path.name.removeprefix("c.")
            if number.isdecimal() and int(number) < len(mask):
                mask[int(number)] = True
        return mask

    def is_whole(self, batch: int) -> bool:
        """Whether every chunk of a batch is there and sound."""
        return all(self.read(name, batch) is not None for name in reversed(self.record.variables))

    def stamp(self) -> tuple[int, int] | None:
        """What tells this store from a later one in the same folder. The root never changes."""
        try:
            status = (self.folder / _ROOT_FILE).stat()
        except FileNotFoundError:
            return None
        return status.st_size, status.st_mtime_ns

    def witness(self, name: str) -> dict[str, Any] | None:
        """The calls of a user's function that were kept under `name`; None if there are none."""
        try:
            return json.loads((self.folder / _WITNESSES / f"{name}.json").read_bytes())
        except (FileNotFoundError, ValueError):
            return None

    def keep_witness(self, name: str, calls: dict[str, Any]) -> dict[str, Any]:
        """Store `calls`, unless another process was first. Gives what is there afterwards."""
        path = self.folder / _WITNESSES / f"{name}.json"
        path.parent.mkdir(exist_ok=True)
        is_damaged = path.exists() and self.witness(name) is None
        with disk.replacing(path, unless_present=not is_damaged) as file:
            file.write(json.dumps(calls).encode())
        return self.witness(name) or calls

    def _path(self, name: str, batch: int) -> Path:
        return self.folder / name / f"c.{batch}{'.0' * len(self.record.variables[name].sizes)}"


def _checksum(data: bytes) -> bytes:
    return google_crc32c.value(data).to_bytes(4, "little")


def version_in(folder: str | os.PathLike[str] | None) -> int | None:
    """The format version of the store in `folder`, if there is one."""
    store = None if folder is None else Store.found_in(disk.local_path("out", folder))
    return store.record.format_version if store else None
