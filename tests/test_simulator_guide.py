"""The guide with a real simulator runs. It needs ngspice, which `.ci/run` installs."""

import subprocess
import sys

import pandas as pd

from docs.tools.examples import ROOT, examples


def test_the_amplifier_is_tuned(tmp_path):
    # As a script, whose functions its workers can load.
    script = "".join(code for code, _ in examples(ROOT / "docs/simulators.md"))
    (tmp_path / "tune.py").write_text(script)
    subprocess.run([sys.executable, "tune.py"], cwd=tmp_path, check=True)
    calls = pd.read_csv(tmp_path / "calls.csv")
    feasible = calls[(calls[["swing[0]", "swing[1]"]] <= 0).all(axis=1)]
    assert len(calls) == 90 and (calls.call_status == "ok").mean() > 0.8
    assert (calls.series.isna() == (calls.bypassed == 0)).all()
    assert len(feasible.query("gain_dB > 20 and bandwidth_MHz > 1 and power_mW < 20"))
    assert "bandwidth_MHz" in (tmp_path / "front.html").read_text()
