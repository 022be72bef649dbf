"""Measure Auto: python -m experiments.auto [--quick] [PART]...

Without a part it does all but `peers`, which takes hours, and writes the kept results anew.
It needs the `rivals` extra.
"""

import click

from experiments.auto import cost, few_calls, records, versus
from experiments.common import Findings, experiment

PARTS = {
    "versus": versus.beside_peers,
    "ranks": versus.among_our_own,
    "records": records.run,
    "few-calls": few_calls.run,
    "cost": cost.run,
}


@experiment
@click.argument("parts", nargs=-1, type=click.Choice([*PARTS, "peers"]))
def main(findings: Findings, parts: tuple[str, ...]) -> None:
    for part in parts or PARTS:
        if part == "peers":
            versus.keep_peers(findings)
            few_calls.keep_peer(findings)
        else:
            PARTS[part](findings)


if __name__ == "__main__":
    main()
