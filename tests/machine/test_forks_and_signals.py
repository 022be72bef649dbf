import gc
import signal
import subprocess
import sys
import time

import pytest

from jaxmoea.cli import exits

FORKING = """
import multiprocessing, jaxmoea as jm
def run(seed):
    return jm.minimize(jm.problems.ZDT1(), jm.algorithms.NSGA2(pop_size=4), seed).evaluations
run(0)
with multiprocessing.get_context("fork").Pool(1) as pool:
    pool.apply_async(run, [1]).get(60)
"""


def test_a_run_in_a_process_forked_after_another_is_refused():
    ended = subprocess.run([sys.executable, "-c", FORKING], capture_output=True, text=True)
    assert 'get_context("spawn")' in ended.stderr.splitlines()[-1]


def test_a_signal_inside_a_callback_of_the_collector_is_not_lost():
    def callback(*_):
        gc.callbacks.remove(callback)
        signal.raise_signal(signal.SIGTERM)

    with pytest.raises(exits.Signalled) as caught, exits.raising_on_signals():
        gc.callbacks.append(callback)
        gc.collect()
        time.sleep(0.2)
    assert caught.value.name == "SIGTERM"
