"""python -m experiments.gpu [ALGORITHM ...]"""

import itertools
import os
import shutil
import subprocess
import sys
from pathlib import Path

import click

REPORT = Path("results", "gpu-check.md")
# Each part has a process of its own, since compiling without a GPU wants JAX kept to the CPU.
PARTS = {"compiled": {"JAX_PLATFORMS": "cpu"}, "measured": {}}


@click.command()
@click.argument("names", metavar="[ALGORITHM]...", nargs=-1)
@click.option("--batches", default=8, help="Of the study that is compiled. 1 leaves it in pieces.")
@click.option("--batch-size", default=4096, help="Of that study. XLA's kernels depend on it.")
@click.option("--runs", default=16_384, help="Of each sweep that is timed.")
@click.option("--platform", default="gpu", help="What to measure on.")
@click.option(
    "--part", type=click.Choice(list(PARTS)), help="Do this part alone, and keep no file."
)
def main(
    names: tuple[str, ...],
    batches: int,
    batch_size: int,
    runs: int,
    platform: str,
    part: str | None,
) -> None:
    """Compile each algorithm for an H100, and if there is a GPU, try and time it there."""
    if part is None:
        sys.exit(max(_both_parts()))
    if (part, platform) == ("measured", "gpu") and not shutil.which("nvidia-smi"):
        print("There is no NVIDIA driver here, so nothing was measured.")
        return
    import jax

    from experiments.gpu import compiled, measured
    from jaxmoea import algorithms

    if unknown := set(names) - set(algorithms.__all__):
        raise click.BadParameter(f"{min(unknown)} is none of {', '.join(algorithms.__all__)}.")
    chosen = names or algorithms.__all__
    if part == "compiled":
        sys.exit(not compiled.main(chosen, batches, batch_size))
    try:
        device = jax.devices(platform)[0]
    except RuntimeError:
        print("JAX finds no GPU here, so nothing was measured.")
        return
    sys.exit(not measured.main(chosen, device, runs))


def _both_parts() -> list[int]:
    """Their exit codes. What they print also goes to `REPORT`."""
    REPORT.parent.mkdir(exist_ok=True)
    codes = []
    with REPORT.open("w", encoding="utf-8") as report:
        for part, settings in PARTS.items():
            command = [sys.executable, "-u", "-m", "experiments.gpu", *sys.argv[1:], "--part", part]
            environment = {"TF_CPP_MIN_LOG_LEVEL": "2"} | os.environ | settings
            with subprocess.Popen(
                command, env=environment, stdout=subprocess.PIPE, text=True
            ) as child:
                for line in itertools.chain(child.stdout, ["\n"]):
                    print(line, end="", flush=True)
                    report.write(line)
            codes.append(int(child.returncode != 0))
    print(f"Wrote {REPORT}. If it has measurements, we would be glad of a copy.")
    return codes


if __name__ == "__main__":
    main()
