"""Spreading the batches of a study over threads and devices, or over a Dask cluster."""

import concurrent.futures
import contextlib
import functools
import itertools
import threading
import uuid
from collections.abc import Generator, Iterable
from typing import Any

import jax

from jaxmoea.driver.programs import default_device
from jaxmoea.driver.workers import random_generators, reseed
from jaxmoea.store.record import Record, versions
from jaxmoea.sweeps.code_check import code_digests
from jaxmoea.sweeps.study import Study
from jaxmoea.sweeps.work import Finished, compute, unstarted_batch

Results = Generator[Finished, None, None]
# Waiting in short spells lets signals in on every system, and lets a growing cluster fill up.
_SECONDS_A_WAIT = 0.5


def on_this_machine(study: Study, record: Record, batches: Iterable[int], threads: int) -> Results:
    """The batches as they finish. Closing the generator stops the rest within a moment."""
    is_host = functools.partial(_is_host, study, record)
    with contextlib.closing(_compiling_ahead(study, record, batches)) as numbers:
        for on_host, some in itertools.groupby(numbers, is_host):
            if on_host:
                # A user's function may not be thread-safe, and Ctrl-C must get through to it.
                yield from (compute(study, record, number) for number in some)
            else:
                yield from _in_threads(study, record, some, threads)


def on_cluster(study: Study, record: Record, batches: Iterable[int], client: Any) -> Results:
    """As `on_this_machine`. Results come back to this process, so workers need no disk."""
    import cloudpickle
    import distributed

    # Each task carries the study, so that losing a worker loses nothing that others need.
    pickled, job = cloudpickle.dumps((study, record, code_digests(study))), uuid.uuid4().hex
    waiting = iter(batches)
    running: set[Any] = set()
    try:
        while True:
            room = 2 * max(sum(client.nthreads().values()), 1) - len(running)
            for number in itertools.islice(waiting, max(room, 0)):
                key = f"jaxmoea-{job}-{number}"
                running.add(client.submit(_on_worker, versions(), pickled, job, number, key=key))
            if not running:
                return
            try:
                with client.as_current():
                    done, running = distributed.wait(running, _SECONDS_A_WAIT, "FIRST_COMPLETED")
            except TimeoutError:
                continue
            yield from _results(done)
    finally:
        if client.status == "running":
            client.cancel(list(running))


def _compiling_ahead(
    study: Study, record: Record, batches: Iterable[int]
) -> Generator[int, None, None]:
    """`batches`. As those of one part are handed out, the next part compiles in the background."""
    parts = [list(some) for _, some in itertools.groupby(batches, record.layout.part_at)]
    pool, device = concurrent.futures.ThreadPoolExecutor(1, "jaxmoea-ahead"), default_device()

    def prepare(number: int) -> None:
        # An error is dropped here, and comes again when the batch has its turn.
        for program in unstarted_batch(study, record, number, device)[1].programs():
            program.compile_ahead()

    try:
        for numbers, following in itertools.zip_longest(parts, parts[1:]):
            if following:
                pool.submit(prepare, following[0])
            yield from numbers
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def _in_threads(study: Study, record: Record, batches: Iterable[int], threads: int) -> Results:
    # One compiled call keeps one core busy, and releases the GIL while it does.
    pool, stop = concurrent.futures.ThreadPoolExecutor(threads, "jaxmoea"), threading.Event()
    devices = itertools.cycle(_devices())
    own = threading.local()

    def task(number: int) -> Finished:
        if not hasattr(own, "device"):
            own.device = next(devices)
        return compute(study, record, number, own.device, stop)

    waiting = iter(batches)
    running: set[Any] = set()
    try:
        while True:
            for number in itertools.islice(waiting, 2 * threads - len(running)):
                running.add(pool.submit(task, number))
            if not running:
                return
            done, running = concurrent.futures.wait(running, _SECONDS_A_WAIT, "FIRST_COMPLETED")
            yield from _results(done)
    finally:
        stop.set()
        pool.shutdown(wait=False, cancel_futures=True)


def _results(done: Iterable[Any]) -> Results:
    """Those that succeeded come first, so that an error loses none of them."""
    for future in sorted(done, key=lambda future: future.exception() is not None):
        yield future.result()


def _is_host(study: Study, record: Record, number: int) -> bool:
    return study.grid.parts[record.layout.part_at(number)].root["problem"].host


_UNPACKING = threading.Lock()
_TURNS = itertools.count()


def _on_worker(expected: dict[str, str], pickled: bytes, job: str, number: int) -> Finished:
    for name in ("jaxmoea", "jax"):
        if versions()[name] != expected[name]:
            raise RuntimeError(
                f"A worker has {name} {versions()[name]}, and the client {expected[name]}. "
                "Install the same versions everywhere."
            )
    with _UNPACKING:
        study, record = _unpacked(pickled, job)
    devices = _devices()
    return compute(study, record, number, devices[next(_TURNS) % len(devices)])


@functools.lru_cache(maxsize=4)
def _unpacked(pickled: bytes, _job: str) -> tuple[Study, Record]:
    """Once for each worker and job, as its code is then traced and checked."""
    import cloudpickle

    before = random_generators()
    study, record, expected = cloudpickle.loads(pickled)
    if any(part.root["problem"].host for part in study.grid.parts):
        known = set(map(id, before))
        reseed([generator for generator in random_generators() if id(generator) not in known])
    for name, digest in code_digests(study).items():
        if digest != expected[name]:
            raise RuntimeError(
                f"On a worker, {name.partition(' ')[2]} is not as it is on the client. "
                "Restart the workers, so that they import your modules as they are now."
            )
    return study, record


def _devices() -> list[Any]:
    """The device that the user chose, or else all."""
    is_chosen = jax.config.values["jax_default_device"] is not None
    return [default_device()] if is_chosen else jax.local_devices()
