import subprocess
import sys

import pytest

# In a process of its own, so that no other test's code counts, or is dropped.
MANY_SHAPES = """
import jaxmoea as jm
from jaxmoea.compile import mmap_limit

def hypervolumes(sizes):
    grid, options = {"pop_size": sizes}, {"seeds": 2, "generations": 2, "batch_size": 2}
    return jm.sweep(jm.problems.ZDT1(n_var=3), jm.algorithms.GDE3(), grid=grid, **options).hv

first = hypervolumes([5])
before = mmap_limit.regions_in_use()
hypervolumes([6])
each = mmap_limit.regions_in_use() - before
limit = (before + 2 * each) / 0.75
mmap_limit.region_limit = lambda: limit
for size in range(7, 14):
    hypervolumes([size])
    assert mmap_limit.regions_in_use() < before + 4 * each, size
assert hypervolumes([5]).equals(first)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="Only Linux limits the regions of memory")
def test_compiled_code_is_dropped_before_the_regions_of_memory_run_out():
    subprocess.run([sys.executable, "-c", MANY_SHAPES], check=True)
