"""Spreading the batches of a study over a Dask cluster."""

import functools
import itertools
import threading
import time
import uuid
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from jaxmoea.core.messages import LOG
from jaxmoea.evaluation.shipping import packed, unpacked
from jaxmoea.machine.hardware import Machine, this_machine, usable_devices
from jaxmoea.machine.memory import Footprint
from jaxmoea.store.record import Record, versions
from jaxmoea.sweeps.execution.executors import SECONDS_A_WAIT, Results, results_of
from jaxmoea.sweeps.execution.work import compute, largest_footprint, least_busy
from jaxmoea.sweeps.resume.code_check import code_digests
from jaxmoea.sweeps.study.study import Study

_UNPACKING = threading.Lock()


class Cluster:
    """An `Executor`. Results come back to this process, so the workers need no disk."""

    def __init__(self, client: Any) -> None:
        if not hasattr(client, "nthreads"):
            raise TypeError(f"executor={client!r} must be a dask.distributed.Client.")
        self._client = client

    def machine(self) -> Machine:
        """The least that any worker has. It waits for the first worker."""
        if not self._client.nthreads():
            LOG.info("The cluster has no workers yet. The sweep waits for them.")
        # A worker that is leaving gives no answer.
        while True:
            answers = self._client.run(_machine_of_worker, on_error="return")
            if not all(isinstance(answer, OSError) for answer in answers.values()):
                break
            time.sleep(SECONDS_A_WAIT)
        found = [answer for answer in answers.values() if not isinstance(answer, BaseException)]
        if not found:
            raise RuntimeError(
                f"No worker can run jaxmoea {versions()['jaxmoea']}: {[*answers.values()][0]!r}. "
                "Install the same versions everywhere."
            )
        limits = [machine.device_memory for machine in found]
        return Machine(
            " + ".join(sorted({machine.platform for machine in found})),
            min(machine.cores for machine in found),
            max(machine.devices for machine in found),
            min(machine.host_memory for machine in found),
            None if None in limits else min(filter(None, limits)),
            len(found),
        )

    def footprint(
        self, study: Study, record: Record, batches: Sequence[int], held: int
    ) -> Footprint:
        return self._submitter(largest_footprint, study, record)(tuple(batches)).result()

    def results(
        self, study: Study, record: Record, batches: Iterable[int], held: int, threads: int
    ) -> Results:
        import distributed

        client, waiting = self._client, iter(batches)
        submit = self._submitter(compute, study, record)
        running: set[Any] = set()
        try:
            while True:
                room = 2 * max(sum(client.nthreads().values()), 1) - len(running)
                running.update(map(submit, itertools.islice(waiting, max(room, 0))))
                if not running:
                    return
                try:
                    with client.as_current():
                        done, running = distributed.wait(running, SECONDS_A_WAIT, "FIRST_COMPLETED")
                except TimeoutError:
                    continue
                yield from results_of(done)
        finally:
            if client.status == "running":
                client.cancel(list(running))

    def _submitter(self, task: Any, study: Study, record: Record) -> Callable[[Any], Any]:
        # Each task carries the study, so that losing a worker loses nothing that others need.
        problems = [part.problem for part in study.grid.parts]
        pickled, job = packed((study, record, code_digests(study)), problems), uuid.uuid4().hex
        return lambda which: self._client.submit(
            _on_worker, task, versions(), pickled, job, which, key=f"jaxmoea-{job}-{which}"
        )


def _machine_of_worker(dask_worker: Any) -> Machine:
    """Dask ends a worker that passes its own limit, which may be a share of the machine's."""
    machine = this_machine()
    return machine._replace(
        cores=min(machine.cores, dask_worker.state.nthreads),
        host_memory=min(machine.host_memory, dask_worker.memory_manager.memory_limit or 2**63),
    )


def _on_worker(task: Any, expected: dict[str, str], pickled: bytes, job: str, which: Any) -> Any:
    import distributed

    for name in ("jaxmoea", "jax"):
        if versions()[name] != expected[name]:
            raise RuntimeError(
                f"A worker has {name} {versions()[name]}, and the client {expected[name]}. "
                "Install the same versions everywhere."
            )
    with _UNPACKING:
        study, record = _unpacked(pickled, job)
    memory = _machine_of_worker(distributed.get_worker()).host_memory
    with least_busy(usable_devices()) as device:
        return task(study, record, which, device, memory)


@functools.lru_cache(maxsize=4)
def _unpacked(pickled: bytes, _job: str) -> tuple[Study, Record]:
    """Once for each worker and job, as its code is then traced and checked."""
    study, record, expected = unpacked(pickled)
    for name, digest in code_digests(study).items():
        if digest != expected[name]:
            raise RuntimeError(
                f"On a worker, {name.partition(' ')[2]} is not as it is on the client. "
                "Restart the workers, so that they import your modules as they are now."
            )
    return study, record
