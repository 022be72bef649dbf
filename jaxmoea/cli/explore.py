"""The command that makes an interactive page of a log."""

from pathlib import Path

import click

from jaxmoea.cli import exits
from jaxmoea.cli.running import LocalPath


@click.command()
@click.argument("file", metavar="FILE.csv", type=LocalPath(exists=True, dir_okay=False))
@click.option("--out", metavar="FILE", type=LocalPath(dir_okay=False), help="Where the page goes.")
@click.option("--objective", metavar="NAME", multiple=True, help="Default: f0, f1 and so on.")
@click.option("--maximize", metavar="NAME", multiple=True, help="An objective that is maximised.")
@click.option(
    "--constraint", metavar="NAME", multiple=True, help="It must be at most 0. Default: g0, g1, ..."
)
@click.option(
    "--equality",
    metavar="NAME TOLERANCE",
    type=(str, float),
    multiple=True,
    help="A constraint that must be so near to 0.",
)
@click.option(
    "--variable", metavar="NAME", multiple=True, help="Default: those before the first objective."
)
@click.option(
    "--no-importance", is_flag=True, help="Save the time that rating the variables takes."
)
def explore(
    file: Path,
    out: Path | None,
    objective: tuple[str, ...],
    maximize: tuple[str, ...],
    constraint: tuple[str, ...],
    equality: tuple[tuple[str, float], ...],
    variable: tuple[str, ...],
    no_importance: bool,
) -> None:
    """Write FILE.html: an interactive page of the front among all calls.

    A run may be writing the log. A log says what its columns are. For another table, repeat each
    option for each of its columns.
    """
    from jaxmoea.plot import explore as page_of

    out = out or file.with_suffix(".html")
    with exits.refusing():
        try:
            page = page_of(
                file,
                objectives=objective or None,
                maximize=maximize or None,
                constraints=dict.fromkeys(constraint) | dict(equality) or None,
                variables=variable or None,
                importance=not no_importance,
            )
        except ImportError as error:
            raise exits.Failure(error, exits.REFUSED) from None
        with exits.writing():
            page.save(out)
    click.echo(f"Wrote {out}")
