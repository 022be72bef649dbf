"""A study's results on disk: a Zarr group with one checksummed chunk a variable and batch.

Zarr writes the metadata. The chunks are plain values with a CRC-32C, handled here: Zarr would
neither sync a chunk to the disk nor tell a missing one from a result.
"""

import contextlib
import json
import os
from pathlib import Path
from typing import Any

import google_crc32c
import numpy as np

from jaxmoea.files import disk
from jaxmoea.store.layout import ROOT_FILE, TUNING_FILE
from jaxmoea.store.record import Record

# Zarr reserves this prefix, so no array can have these names.
_PROBES, _SETTLED, _GROWTH = "__witnesses", "__batch_size", "__growth_"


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
        names = disk.names_in(folder) if folder.exists() else []
        if not names:
            return None
        if TUNING_FILE in names:
            raise ValueError(
                f"{folder} holds a tuning. Each of its folders is the store of a round."
            )
        try:
            attrs = json.loads((folder / ROOT_FILE).read_bytes())["attributes"]
            return cls(folder, Record.from_attrs(attrs, folder))
        except (FileNotFoundError, KeyError, TypeError, json.JSONDecodeError, UnicodeDecodeError):
            raise ValueError(
                f"{folder} is not empty (it holds {names[0]!r}) and is not a jaxmoea store, or its "
                f"{ROOT_FILE} is damaged. Nothing was changed. Choose a new or empty folder."
            ) from None

    @classmethod
    def publish(cls, folder: Path, record: Record) -> "Store":
        """Make a store, unless another process is first. Gives the one that is there afterwards."""
        from jaxmoea.store.skeleton import Skeleton

        folder.mkdir(parents=True, exist_ok=True)
        with disk.replacing(folder / ROOT_FILE, unless_present=True) as file:
            file.write(Skeleton(record).root)
        return cls.open(folder)

    def with_growths(self) -> list["Store"]:
        """This store, and one inside it for each time that its study has grown."""
        stores = [self]
        while growth := Store.found_in(self.growth_folder(len(stores))):
            stores.append(growth)
        lost, later = (self.growth_folder(len(stores) + i) for i in range(2))
        if later.exists() and not Store.found_in(lost):
            raise ValueError(f"{later} builds on {lost}, which is missing. Restore it from a copy.")
        return stores

    def growth_folder(self, number: int) -> Path:
        """Where the runs lie that a growth added, the first being number 1."""
        return self.folder / f"{_GROWTH}{number}"

    def prepare(self) -> None:
        """Write whatever the Zarr group still lacks, other than results."""
        from jaxmoea.store.skeleton import Skeleton

        for name, content in Skeleton(self.record).files():
            if not (self.folder / name).exists():
                self._put(name, content(), unless_present=True)

    def settled_size(self) -> int | None:
        """The batch size that results must have; None as long as no batch has been finished."""
        with contextlib.suppress(FileNotFoundError, ValueError):
            return int((self.folder / _SETTLED).read_text())
        return self.record.layout.batch_size if any((self.folder / "done").glob("c.*")) else None

    def settle(self, record: Record) -> "Store | None":
        """The store, laid out for the batch size of `record`; None if another size was first.

        Every process calls this before its first write. The first to claim a size wins, and only
        then is the root changed, so a kill or a race at any moment leaves one layout.
        """
        from jaxmoea.store.skeleton import Skeleton

        size = record.layout.batch_size
        # Read again, since the root may have been settled since this one was opened.
        if Store.open(self.folder).settled_size() is None:
            self._put(_SETTLED, str(size).encode(), unless_present=True)
        store = Store.open(self.folder)
        if store.settled_size() not in (size, None):
            return None
        if store.record.layout.batch_size != size:
            skeleton = Skeleton(record)
            for name, content in skeleton.files():
                self._put(name, content())
            self._put(ROOT_FILE, skeleton.root)
        return Store.open(self.folder)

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
        """What tells this store from a later one in its folder. A root with results stays."""
        try:
            status = (self.folder / ROOT_FILE).stat()
        except FileNotFoundError:
            return None
        return status.st_size, status.st_mtime_ns

    def probes(self, name: str) -> dict[str, Any] | None:
        """The calls of a user's function that were kept under `name`; None if there are none."""
        try:
            return json.loads((self.folder / _PROBES / f"{name}.json").read_bytes())
        except (FileNotFoundError, ValueError):
            return None

    def keep_probes(self, name: str, calls: dict[str, Any]) -> dict[str, Any]:
        """Store `calls`, unless another process was first. Gives what is there afterwards."""
        path = f"{_PROBES}/{name}.json"
        is_damaged = (self.folder / path).exists() and self.probes(name) is None
        self._put(path, json.dumps(calls).encode(), unless_present=not is_damaged)
        return self.probes(name) or calls

    def _put(self, name: str, content: bytes, *, unless_present: bool = False) -> None:
        (self.folder / name).parent.mkdir(exist_ok=True)
        with disk.replacing(self.folder / name, unless_present=unless_present) as file:
            file.write(content)

    def _path(self, name: str, batch: int) -> Path:
        return self.folder / name / f"c.{batch}{'.0' * len(self.record.variables[name].sizes)}"


def _checksum(data: bytes) -> bytes:
    return google_crc32c.value(data).to_bytes(4, "little")


def version_in(folder: str | os.PathLike[str] | None) -> int | None:
    """The format version of the store in `folder`, if there is one."""
    store = None if folder is None else Store.found_in(disk.local_path("out", folder))
    return store.record.format_version if store else None
