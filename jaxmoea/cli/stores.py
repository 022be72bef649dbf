"""The commands that read a store."""

from pathlib import Path

import click

from jaxmoea.cli import exits
from jaxmoea.cli.paths import LocalPath

_folder = click.argument("folder", metavar="DIR", type=LocalPath())


@click.command()
@_folder
@click.option("--check", is_flag=True, help="Exit with 3 unless every run is done.")
def status(folder: Path, check: bool) -> None:
    """Verify every chunk of a store, and say how much is done."""
    from jaxmoea.cli.summary import axes_text
    from jaxmoea.store.chunks import Store

    with exits.refusing():
        store = Store.open(folder)
        record, layout, written = store.record, store.record.layout, store.written()
        whole = [batch for batch in written.nonzero()[0].tolist() if store.is_whole(batch)]
    done, damaged = sum(map(layout.runs_in, whole)), written.sum() - len(whole)
    click.echo(f"Study     {axes_text(layout)}")
    click.echo(f"Done      {done:,} of {layout.runs:,} runs ({100 * done // layout.runs}%)")
    click.echo(f"Batches   {len(whole):,} of {layout.batches:,}, of {layout.batch_size} runs each")
    if damaged:
        click.echo(f"Damaged   {damaged:,} batches, which count as not done")
    versions = ", ".join(f"{name} {record.versions[name]}" for name in ("jaxmoea", "jax"))
    click.echo(f"Begun on  {versions}, {record.platform}")
    if done < layout.runs:
        click.echo("Unless it is still running, the same sweep command computes the rest.")
        if check:
            raise SystemExit(exits.UNFINISHED)


@click.command()
@_folder
def report(folder: Path) -> None:
    """Write DIR/report.html: figures, tables, and what it takes to repeat the study."""
    from jaxmoea.report.page import write_report
    from jaxmoea.store.loading import load

    with exits.refusing():
        data = load(folder)
    with exits.writing():
        write_report(data, folder / "report.html", folder.absolute().name)
    click.echo(f"Wrote {folder / 'report.html'}")


@click.command()
@_folder
@click.argument("file", metavar="FILE.csv", type=LocalPath(dir_okay=False))
@click.option("--points", is_flag=True, help="A row for each kept point, not for each run.")
def export(folder: Path, file: Path, points: bool) -> None:
    """Write a store as a tidy table, with a row for each run and recorded generation."""
    from jaxmoea.store.chunks import Store
    from jaxmoea.store.export import export_csv

    if file.suffix.lower() != ".csv" or not file.parent.is_dir():
        raise exits.Failure(f"{file} must end in .csv, in a folder that exists.", exits.REFUSED)
    with exits.refusing():
        store = Store.open(folder)
        with exits.writing():
            rows = export_csv(store, file, points=points)
    click.echo(f"Wrote {rows:,} rows to {file}")
