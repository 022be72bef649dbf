"""The guide with a real simulator runs. It needs ngspice, which `.ci/run` installs."""

import pandas as pd
import pytest

from docs.tools.examples import ROOT, run_examples


# Neither is sure to come: a point may have no bandwidth to measure, and 80 calls are few.
@pytest.mark.filterwarnings("ignore:An evaluation failed", "ignore::UserWarning:example")
def test_the_amplifier_is_tuned(tmp_path):
    run_examples(ROOT / "docs/simulators.md", tmp_path)
    calls = pd.read_csv(tmp_path / "calls.csv")
    feasible = calls[(calls[["swing[0]", "swing[1]"]] <= 0).all(axis=1)]
    assert len(calls) == 90 and (calls.call_status == "ok").mean() > 0.8
    assert (calls.series.isna() == (calls.bypassed == 0)).all()
    assert len(feasible.query("gain_dB > 20 and bandwidth_MHz > 1 and power_mW < 20"))
    assert "bandwidth_MHz" in (tmp_path / "front.html").read_text()
