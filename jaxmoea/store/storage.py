"""All that a store asks of the place where it lies. Keys are paths with slashes."""

import contextlib
import os
from pathlib import Path
from typing import Any, Protocol, runtime_checkable

from jaxmoea.files import disk

# What a new volume, or a look from a file manager, leaves in a folder that is otherwise empty.
_CLUTTER = ("lost+found", ".DS_Store")


@runtime_checkable
class Storage(Protocol):
    """Messages name it by its `str`. A write is whole and lasting, or has not happened."""

    def get(self, key: str) -> bytes | None:
        """None if there is no such key."""

    def list(self, prefix: str = "") -> dict[str, object]:
        """The keys that begin so, cut at the next slash, each with a stamp that a write changes."""

    def put(self, key: str, content: bytes) -> None: ...

    def put_if_absent(self, key: str, content: bytes) -> None:
        """Of several writers the first wins, and the others change nothing."""

    def within(self, name: str) -> "Storage":
        """The keys under `name`."""


class Folder:
    """A `Storage` on a file system."""

    def __init__(self, path: Path) -> None:
        self.path = path

    def get(self, key: str) -> bytes | None:
        try:
            return (self.path / key).read_bytes()
        except FileNotFoundError:
            return None

    def list(self, prefix: str = "") -> dict[str, object]:
        if self.path.is_file():
            raise ValueError(f"{self} is a file. A store is a folder.")
        (folder, slash, start), found = prefix.rpartition("/"), dict[str, object]()
        for name in sorted(os.listdir(self.path / folder)) if (self.path / folder).is_dir() else ():
            is_clutter = name in _CLUTTER or name.endswith(disk.PARTIAL_SUFFIX)
            if name.startswith(start) and not is_clutter:
                with contextlib.suppress(FileNotFoundError):
                    status = os.stat(os.path.join(self.path, folder, name))
                    found[folder + slash + name] = status.st_size, status.st_mtime_ns
        return found

    def put(self, key: str, content: bytes, *, unless_present: bool = False) -> None:
        (self.path / key).parent.mkdir(parents=True, exist_ok=True)
        with disk.replacing(self.path / key, unless_present=unless_present) as file:
            file.write(content)

    def put_if_absent(self, key: str, content: bytes) -> None:
        self.put(key, content, unless_present=True)

    def within(self, name: str) -> "Folder":
        return Folder(self.path / name)

    def __str__(self) -> str:
        return str(self.path)


def storage_at(place: Any, option: str = "out") -> Storage:
    """That which a user's `option` names."""
    return place if isinstance(place, Storage) else Folder(disk.local_path(option, place))
