import os
import resource
import subprocess
import sys
from types import SimpleNamespace

import psutil
import pytest

from fermicirc.support import parallel, resources
from fermicirc.support.memory import require_memory

GIB = 2**30
linux_only = pytest.mark.skipif(sys.platform != "linux", reason="these limits are Linux's")


@pytest.fixture
def machine(tmp_path, monkeypatch):
    """64 cores and 100 GiB, in the control groups that the test describes."""
    monkeypatch.setattr(resources, "_PROCESS", tmp_path)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(available=100 * GIB))
    monkeypatch.setattr(psutil.Process, "cpu_affinity", lambda _: range(64), raising=False)

    def describe(groups, mounts, files):
        (tmp_path / "cgroup").write_text("\n".join(groups))
        lines = [
            f"1 0 0:1 {root} {tmp_path / at} rw shared:1 - {kind}" for root, at, kind in mounts
        ]
        (tmp_path / "mountinfo").write_text("\n".join(lines))
        for name, content in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{content}\n")
        return resources.core_count(), resources.available_bytes() / GIB

    return describe


def test_no_control_groups(machine):
    assert (resources.core_count(), resources.available_bytes()) == (64, 100 * GIB)


def test_a_slurm_job_whose_limit_is_above_its_own_group(machine):
    files = {
        "v2/job/memory.max": 8 * GIB,
        "v2/job/memory.current": 5 * GIB,
        "v2/job/memory.stat": f"anon {3 * GIB}\nactive_file {GIB}\ninactive_file {GIB}",
        "v2/job/cpu.max": "250000 100000",
        "v2/job/step/memory.max": "max",
        "v2/job/step/cpu.max": "max 100000",
        "v2/job/step/task/memory.max": 7 * GIB,
        "v2/job/step/task/memory.current": GIB,
        "v2/other/memory.max": GIB,
    }
    assert machine(["0::/job/step/task"], [("/", "v2", "cgroup2 cgroup2 rw")], files) == (3, 5)


def test_a_container_that_sees_only_its_own_first_version_groups(machine):
    groups = ["4:memory:/docker/abc", "2:cpu,cpuacct:/docker/abc", "1:cpuset:/", "0::/"]
    mounts = [
        ("/docker/abc", "memory", "cgroup cgroup rw,memory"),
        ("/docker/abc", "cpu", "cgroup cgroup rw,cpu,cpuacct"),
        ("/", "disk", "ext4 /dev/sda rw"),
    ]
    files = {
        "memory/memory.limit_in_bytes": 4 * GIB,
        "memory/memory.usage_in_bytes": 3 * GIB,
        "memory/memory.stat": f"inactive_file 0\ntotal_inactive_file {GIB}",
        "cpu/cpu.cfs_quota_us": 50000,
        "cpu/cpu.cfs_period_us": 100000,
    }
    assert machine(groups, mounts, files) == (1, 2)


def test_groups_without_limits(machine):
    files = {"g/cpu.cfs_quota_us": -1, "g/cpu.cfs_period_us": 100000}
    files["g/memory.limit_in_bytes"] = 2**63 - 4096
    mounts = [("/", "g", "cgroup cgroup rw,cpu,memory")]
    assert machine(["1:cpu,memory:/"], mounts, files) == (64, 100)


def test_no_more_processes_than_memory_holds(machine):
    machine(["0::/"], [("/", "v2", "cgroup2 cgroup2 rw")], {"v2/memory.max": 2 * GIB})
    assert parallel.process_count() == 4


@linux_only
@pytest.mark.parametrize("limit", [resource.RLIMIT_AS, resource.RLIMIT_DATA])
def test_ulimit_and_taskset(limit):
    script = f"""
import os, resource
from fermicirc.support import parallel, resources
os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
resource.setrlimit({limit}, (2**28, 2**28))
room = resources.available_bytes()
bytearray(room - 2**22)
print(room, parallel.process_count(), parallel.thread_count())
"""
    found = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True)
    room, processes, threads = map(int, found.stdout.split())
    assert 2**26 < room < 2**28
    assert processes == threads == 1


def test_processes_divide_the_cores_and_the_memory(machine, monkeypatch):
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    monkeypatch.delenv("OPENBLAS_NUM_THREADS", raising=False)
    monkeypatch.setenv("RAYON_NUM_THREADS", "3")
    before = dict(os.environ)
    with parallel.process_pool(4) as pool:
        names = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "RAYON_NUM_THREADS")
        assert [pool.submit(os.getenv, name).result() for name in names] == ["16", "16", "3"]
        assert pool.submit(require_memory, 20 * GIB, "work", "remedy").result() is None
        with pytest.raises(MemoryError):
            pool.submit(require_memory, 30 * GIB, "work", "remedy").result()
        with pytest.raises(ValueError, match=r"100\.0 GiB is free"):
            pool.submit(require_memory, 101 * GIB, "work", "remedy").result()
    assert dict(os.environ) == before
