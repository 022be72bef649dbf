"""`jaxmoea sweep`."""

import contextlib
import logging
import os
import platform
import re
import sys
import time
import warnings
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
import jax

from jaxmoea.cli import devices, exits
from jaxmoea.cli.paths import LocalPath
from jaxmoea.core.checks import duration_text

if TYPE_CHECKING:
    from jaxmoea.sweeps.job import Job

_LOG = logging.getLogger("jaxmoea")


def _shard(_context: Any, _option: Any, text: str | None) -> tuple[int, int] | None:
    if text is None:
        return None
    match = re.fullmatch(r"(\d+)/(\d+)", text)
    if not match or int(match[1]) >= int(match[2]):
        raise click.BadParameter(f"{text!r} must be I/N with I from 0 to N - 1, such as 0/4.")
    return int(match[1]), int(match[2])


@click.command()
@click.argument("study", type=LocalPath(exists=True, dir_okay=False))
@click.option("--out", metavar="DIR", type=LocalPath(), help="The store's folder.")
@click.option("--shard", metavar="I/N", callback=_shard, help="Do the I-th of N shares, from 0.")
@click.option("--scheduler", metavar="ADDRESS", help="Compute on this Dask cluster.")
@click.option("--batch-size", type=click.IntRange(min=1), help="Runs in each compiled call.")
@click.option("--same-code", is_flag=True, help="Resume without checking your functions.")
@click.option("--dry-run", is_flag=True, help="Check the study and show what it needs.")
def sweep(
    study: Path,
    out: Path | None,
    shard: tuple[int, int] | None,
    scheduler: str | None,
    batch_size: int | None,
    same_code: bool,
    dry_run: bool,
) -> None:
    """Run the study in a TOML file. The same command again resumes it."""
    if out is None and not dry_run:
        raise click.UsageError("Give --out DIR, the folder for the results.")
    if scheduler is not None:
        devices.use_cpu_alone()
    elif dry_run:
        devices.look_without_reserving()
    with _logging(), _stopping_on_signals(out):
        from jaxmoea.driver.machine import on_host_cpu
        from jaxmoea.store.chunks import version_in
        from jaxmoea.sweeps.job import Job
        from jaxmoea.sweeps.study_file import read_study

        _use_compile_cache()
        with exits.refusing(), on_host_cpu() if dry_run else contextlib.nullcontext():
            checked, size_in_file = read_study(study, version_in(out))
        with _client(None if dry_run else scheduler) as client:
            with exits.refusing():
                # A dry run without a folder is sized for a new one here.
                folder = out or Path(f".{os.getpid()}")
                job = Job(checked, folder, batch_size or size_in_file, shard, same_code, client)
                job.check_room()
                _describe(job, dry_run)
            if dry_run and scheduler is not None:
                click.echo("These are for this machine's CPU. A sweep asks the workers instead.")
            if dry_run or out is None:
                return
            began = time.monotonic()
            _run(job)
        click.echo(f"Computed {job.finished_runs:,} runs in {time.monotonic() - began:,.1f} s.")
        _conclude(out)


def _describe(job: "Job", in_full: bool) -> None:
    from jaxmoea.cli.summary import axes_text
    from jaxmoea.driver.memory import size_text

    layout = job.record.layout
    click.echo(f"{layout.runs:,} runs ({axes_text(layout)}), {job.pending_runs:,} to do here.")
    if in_full:
        click.echo(f"Batches       {layout.batches:,} of {layout.batch_size} runs")
        click.echo("\n".join(_forecast_lines(job)))
        needs, machine = job.needs, job.machine
        click.echo(f"Threads       {needs.threads} on {machine.devices} x {jax.default_backend()}")
        click.echo(f"Memory        about {size_text(needs.host_memory)}")
        if machine.device_memory is not None:
            click.echo(f"Device memory about {size_text(needs.batch.device)} for each batch")
        click.echo(f"Disk          about {size_text(needs.disk)}, in {needs.files:,} files")


def _forecast_lines(job: "Job") -> list[str]:
    from jaxmoea.sweeps.forecast import cost_warning, forecast

    ahead = forecast(job.study, job.record, job.pending.tolist())
    count = f"{'' if ahead.is_whole else 'about '}{ahead.pieces:,} pieces"
    count += f", {ahead.fused:,} of them fused generations" if ahead.fused else ""
    running = f"roughly {duration_text(ahead.run_seconds)} of one CPU core, without the metrics"
    if any(part.root["problem"].host for part in job.study.grid.parts):
        running = "as long as the calls of your function take"
    return [
        f"Compilations  {count}",
        f"Compiling     roughly {duration_text(ahead.compile_seconds)} of one CPU core, uncached",
        f"Running       {running}",
        *filter(None, [cost_warning(job.study)]),
    ]


def _run(job: "Job") -> None:
    from jaxmoea.driver.memory import OutOfMemory
    from jaxmoea.sweeps.code_check import ChangedCode
    from jaxmoea.sweeps.job import StoreWriteError

    with exits.refusing(), exits.writing():
        job.open()
    try:
        job.run()
    except StoreWriteError as error:
        raise exits.Failure(error.strerror, exits.NOT_WRITTEN) from error
    except (ChangedCode, OutOfMemory) as error:
        raise exits.Failure(error, exits.REFUSED) from error


def _conclude(out: Path) -> None:
    from jaxmoea.store.loading import load

    data = load(out)
    if not data.done.all():
        click.echo(f"Other shards have runs left: see `jaxmoea status {out}`.")
        return
    from jaxmoea.cli.summary import summary_lines
    from jaxmoea.report.overview import write_overview

    click.echo("\n".join(summary_lines(data)))
    with exits.writing():
        if write_overview(data, out / "overview.png"):
            click.echo(f"Wrote {out / 'overview.png'}. For more: jaxmoea report {out}")


@contextlib.contextmanager
def _client(address: str | None) -> Iterator[Any]:
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        message = "--scheduler needs Dask: install jaxmoea with its `dask` extra."
        raise exits.Failure(message, exits.REFUSED) from None
    try:
        client = Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise exits.Failure(
            f"No Dask scheduler answers at {address}: {error}", exits.FAULT
        ) from None
    with client:
        yield client


@contextlib.contextmanager
def _stopping_on_signals(out: Path | None) -> Iterator[None]:
    try:
        with exits.raising_on_signals():
            yield
    except exits.Signalled as signalled:
        click.echo(
            f"\nStopped by {signalled.name}. Every finished batch is in {out}. "
            "Run the same command again to resume.",
            err=True,
        )
        sys.stdout.flush()
        # A normal exit would wait for any compilation that is under way.
        os._exit(signalled.exit_code)


@contextlib.contextmanager
def _logging() -> Iterator[None]:
    """Send progress and warnings to standard error, as plain lines with the time."""
    handler, level = logging.StreamHandler(), _LOG.level
    handler.setFormatter(logging.Formatter("%(asctime)s %(message)s", "%Y-%m-%d %H:%M:%S"))
    _LOG.addHandler(handler)
    _LOG.setLevel(logging.INFO)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: _LOG.warning("Warning: %s", message)
            yield
    finally:
        _LOG.removeHandler(handler)
        _LOG.setLevel(level)


def _use_compile_cache() -> None:
    """Keep compiled programs for the next command, unless JAX's own settings say otherwise."""
    if jax.config.values["jax_compilation_cache_dir"] is not None:
        return
    # The nodes of a cluster share a home folder, and must not run each other's machine code.
    cpu = Path("/proc/cpuinfo")
    flags = re.search(r"(flags|Features).*", cpu.read_text()) if cpu.exists() else None
    kind = f"{platform.machine()}-{zlib.crc32((flags[0] if flags else '').encode()):08x}"
    with contextlib.suppress(OSError, RuntimeError):
        folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "jaxmoea", kind)
        folder.mkdir(parents=True, exist_ok=True)
        if os.access(folder, os.W_OK):
            jax.config.update("jax_compilation_cache_dir", str(folder))
            # By default JAX keeps only what took a second to compile, which few pieces do.
            if "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS" not in os.environ:
                jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
