import pytest

from jaxmoea.machine import cgroups, hardware

NO_LIMIT_IN_VERSION_1 = str(2**63 - 4096)
TREES = {
    "Slurm, version 2": (
        "0::/system.slice/slurmstepd.scope/job_7/step_0/user/task_0\n",
        {
            "system.slice/slurmstepd.scope/job_7/memory.max": "3000\n",
            "system.slice/slurmstepd.scope/job_7/cpu.max": "50000 100000\n",
            "system.slice/slurmstepd.scope/job_7/step_0/user/memory.max": "4000\n",
            "system.slice/slurmstepd.scope/job_7/step_0/user/task_0/memory.max": "max\n",
            "system.slice/slurmstepd.scope/job_7/step_0/user/task_0/cpu.max": "max 100000\n",
            "system.slice/slurmstepd.scope/job_8/memory.max": "1000\n",
        },
    ),
    "Slurm, version 1": (
        "9:memory:/slurm/uid_1/job_7/step_0\n4:cpu,cpuacct:/slurm/uid_1/job_7\n0::/other\n",
        {
            "memory/memory.limit_in_bytes": NO_LIMIT_IN_VERSION_1,
            "memory/slurm/uid_1/job_7/memory.limit_in_bytes": "3000\n",
            "memory/slurm/uid_1/job_7/step_0/memory.limit_in_bytes": NO_LIMIT_IN_VERSION_1,
            "cpu/cpu.cfs_quota_us": "-1\n",
            "cpu/cpu.cfs_period_us": "100000\n",
            "cpu/slurm/uid_1/job_7/cpu.cfs_quota_us": "100000\n",
            "cpu/slurm/uid_1/job_7/cpu.cfs_period_us": "100000\n",
        },
    ),
    "a container that sees only its own group": (
        "0::/docker/0a1b\n",
        {"memory.max": "3000\n", "cpu.max": "100000 100000\n"},
    ),
}


@pytest.mark.parametrize("name", TREES)
def test_the_tightest_limit_above_the_process_holds(name, tmp_path, monkeypatch):
    membership, files = TREES[name]
    for path, text in (files | {"membership": membership}).items():
        (tmp_path / path).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / path).write_text(text)
    monkeypatch.setattr(cgroups, "_ROOT", tmp_path)
    monkeypatch.setattr(cgroups, "_MEMBERSHIP", tmp_path / "membership")
    assert (hardware.memory_limit(), hardware.core_count()) == (3000, 1)


def test_a_system_without_groups_has_no_limits(tmp_path, monkeypatch):
    monkeypatch.setattr(cgroups, "_ROOT", tmp_path / "none")
    monkeypatch.setattr(cgroups, "_MEMBERSHIP", tmp_path / "none")
    assert cgroups.memory_limits() == cgroups.core_limits() == []
