"""One process's share of a study: what is left to do, and doing it."""

import contextlib
import datetime
import itertools
import logging
import os
import platform
import time
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import jax
import numpy as np

from jaxmoea.core import checks
from jaxmoea.driver import progress as bars
from jaxmoea.driver.interrupts import uninterrupted
from jaxmoea.files import specs
from jaxmoea.files.disk import local_path
from jaxmoea.store.chunks import Store
from jaxmoea.store.record import Record, versions
from jaxmoea.sweeps import executors, sizing
from jaxmoea.sweeps.code_check import ChangedCode, code_digests, traced_change
from jaxmoea.sweeps.forecast import cost_warning
from jaxmoea.sweeps.metrics import ABSOLUTE_VOLUMES
from jaxmoea.sweeps.plan import fused_parts
from jaxmoea.sweeps.study import Study
from jaxmoea.sweeps.witnesses import KINDS, change_since, witness_names

_LOG = logging.getLogger("jaxmoea")
_SECONDS_BETWEEN_LOGS = 15
_NO_VOLUME = (
    "The hypervolume is 0 in every run: no point beats ref_point in all objectives. Move it "
    "further out, which is lower for an objective that is maximised."
)


class StoreWriteError(OSError):
    """The disk is full, or refuses a write."""


class Job:
    """A study with the place for its results. Making one checks everything and writes nothing.

    Attributes:
        pending: The batches of this shard that are not whole in the store.
        finished_runs: How many runs this job has computed and kept.
        rows: Without a store, the values of all batches, end to end, once it is open.
    """

    def __init__(
        self,
        study: Study,
        out: str | os.PathLike[str] | None = None,
        batch_size: int | None = None,
        shard: tuple[int, int] | None = None,
        same_code: bool = False,
    ) -> None:
        if batch_size is not None:
            batch_size = checks.whole_number("batch_size", batch_size, 1, sizing.MAX_BATCH_SIZE)
        self.study, self.folder = study, None if out is None else local_path("out", out)
        self._same_code = checks.flag("same_code", same_code)
        self._witnesses = witness_names(study)
        # The witnesses that this process has checked, or made.
        self._trusted: set[str] = set()
        self._asked_size, self._shard = batch_size, _checked_shard(shard, out)
        self.finished_runs, self._is_open = 0, False
        self.rows: dict[str, np.ndarray] = {}
        self.record = _new_record(study, batch_size or sizing.default_batch_size(study))
        self._adopt(Store.found_in(self.folder) if self.folder else None)

    @property
    def pending_runs(self) -> int:
        return sum(map(self.record.layout.runs_in, self.pending.tolist()))

    def check_room(self, *, local: bool = True) -> None:
        """Raise if the work left does not fit the disk, or if `local` or unstored, the memory."""
        if local or self.folder is None:
            sizing.check_memory(self.needs, stored=self.folder is not None)
        if self.folder is not None:
            left = len(self.pending) / self.record.layout.batches
            sizing.check_disk(self.folder, int(self.needs.disk * left))

    def open(self) -> None:
        """Make the store, or without one the arrays in memory."""
        self._is_open = True
        if self.folder is None:
            places = self.record.layout.batches * self.record.layout.batch_size
            self.rows = {name: kind.blank(places) for name, kind in self.record.variables.items()}
            return
        with self._writing():
            if self._store is None:
                self._adopt(Store.publish(self.folder, self.record))
            self._store.prepare()  # type: ignore[union-attr]

    def run(self, executor: Any = None, progress: bool | None = None) -> None:
        """Compute and keep the pending batches."""
        shown = bars.wanted(progress)
        if executor is not None and not hasattr(executor, "nthreads"):
            raise TypeError(f"executor={executor!r} must be a dask.distributed.Client.")
        if not self._is_open:
            self.check_room(local=executor is None)
            self.open()
        if len(self.pending) and (slow := cost_warning(self.study)):
            warnings.warn(slow, RuntimeWarning, stacklevel=3)
        work = self.study, self.record, map(int, self.pending)
        if executor is None:
            results = executors.on_this_machine(*work, self.needs.threads)
        else:
            results = executors.on_cluster(*work, executor)
        total = self.pending_runs
        warned: set[str] = set()
        volumes = {
            name: np.nan for name, kind in self.study.metrics.items() if kind in ABSOLUTE_VOLUMES
        }
        with contextlib.closing(results), bars.bar(shown and total > 0, total, "run") as count:
            report = count if shown else _logger_of(total)
            for batch, values, messages, witness in results:
                self._keep_witnesses(batch, witness)
                with uninterrupted():
                    self._keep(batch, values)
                    self.finished_runs += self.record.layout.runs_in(batch)
                report(self.record.layout.runs_in(batch))
                volumes = {
                    n: np.fmax.reduce(values[n], None, initial=v) for n, v in volumes.items()
                }
                for kind in messages.keys() - warned:
                    warned.add(kind)
                    warnings.warn(messages[kind], RuntimeWarning, stacklevel=3)
        if 0 in volumes.values():
            warnings.warn(_NO_VOLUME, RuntimeWarning, stacklevel=3)

    def _adopt(self, store: Store | None) -> None:
        """Take over the record of `store`, if there is one and it is of this study."""
        self._store = store
        if store is not None:
            self._check_same(store.record)
            self.record = store.record
            problems = dict.fromkeys(filter(None, self._witnesses))
            for name in map("-".join, itertools.product(problems, KINDS)):
                self._check_witness(name, store.witness(name))
        layout, (index, count) = self.record.layout, self._shard
        self.pending = np.arange(index, layout.batches, count)
        if store is not None:
            written = store.written()
            whole = [written[batch] and store.is_whole(batch) for batch in self.pending.tolist()]
            self.pending = self.pending[~np.array(whole, bool)]
        self.needs = sizing.needs(self.study, layout, stored=self.folder is not None)

    def _check_same(self, stored: Record) -> None:
        difference = stored.difference(self.record)
        if difference:
            raise ValueError(
                f"{self.folder} holds a different study: {difference}. Nothing was changed. "
                "Choose another folder, or restore the study to resume it."
            )
        change = None if self._same_code else traced_change(self.study, stored, self.record)
        if change:
            raise ChangedCode(self.folder, change)
        if self._asked_size not in (None, stored.layout.batch_size):
            _LOG.warning("The store's batch size, %d, holds.", stored.layout.batch_size)
        then, now = ({**r.versions, "platform": r.platform} for r in (stored, self.record))
        for name in ("jaxmoea", "jax", "platform"):
            if then[name] != now[name]:
                _LOG.warning(
                    "The store began on %s %s, and this is %s. New runs may round differently.",
                    *(name, then[name], now[name]),
                )

    def _check_witness(self, name: str, witness: dict[str, Any] | None) -> None:
        if witness is not None and name not in self._trusted:
            change = None if self._same_code else change_since(self.study, self.record, witness)
            if change:
                raise ChangedCode(self.folder, change)
            self._trusted.add(name)

    def _keep_witnesses(self, batch: int, by_kind: dict[str, Any]) -> None:
        """Before the first results of a problem are kept. Another shard may have come first."""
        problem = self._witnesses[self.record.layout.part_at(batch)]
        for kind, cases in by_kind.items():
            name, witness = f"{problem}-{kind}", {"batch": batch, kind: cases}
            if self._store is not None and name not in self._trusted:
                with self._writing():
                    stored = self._store.keep_witness(name, witness)
                if str(stored) == str(witness):  # As text, since NaN equals nothing.
                    self._trusted.add(name)
                self._check_witness(name, stored)

    def _keep(self, batch: int, values: dict[str, np.ndarray]) -> None:
        if self._store is not None:
            with self._writing():
                self._store.write(batch, values)
            return
        size = self.record.layout.batch_size
        for name, rows in self.rows.items():
            rows[batch * size : (batch + 1) * size] = values[name]

    @contextlib.contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise StoreWriteError(
                error.errno,
                f"Could not write to {self.folder}: {error.strerror}. The finished batches are "
                "safe. Once there is room and the right to write, run the same sweep to resume.",
            ) from error


def _new_record(study: Study, batch_size: int) -> Record:
    arguments, kind = study.arguments(), jax.local_devices()[0].device_kind
    layout = study.layout(batch_size)
    return Record(
        specs.describe(arguments),
        code_digests(study),
        layout,
        study.variables,
        study.coords,
        versions(),
        f"{platform.system()} {platform.machine()} {kind}",
        fused_parts(study, layout),
        study.cases,
    )


def _checked_shard(shard: Any, out: Any) -> tuple[int, int]:
    if shard is None:
        return 0, 1
    if not isinstance(shard, tuple | list) or len(shard) != 2:
        raise TypeError(f"shard={shard!r} must be a pair (i, n), with i from 0 to n - 1.")
    if out is None:
        raise ValueError("shard needs out, the folder that all the shards write to.")
    count = checks.whole_number("The number of shards", shard[1], low=1)
    return checks.whole_number("The shard's index", shard[0], 0, count - 1), count


def _logger_of(total: int) -> Callable[[int], None]:
    """The bar's counterpart for a log: a line now and then."""
    began = logged = time.monotonic()
    done = 0

    def count(runs: int) -> None:
        nonlocal done, logged
        done, now = done + runs, time.monotonic()
        if now - logged >= _SECONDS_BETWEEN_LOGS or done == total:
            logged, rate = now, done / max(now - began, 1e-9)
            left = datetime.timedelta(seconds=round((total - done) / rate))
            _LOG.info("%s of %s runs, %.1f runs/s, %s left", f"{done:,}", f"{total:,}", rate, left)

    return count
