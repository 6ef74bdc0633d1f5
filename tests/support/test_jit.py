import os
import subprocess
import sys
from pathlib import Path

import numba

from fermicirc.support import jit


def test_a_loop_runs_uncached_where_nothing_can_be_written(tmp_path):
    # A file in the place of each folder stops even a user whom permissions do not.
    (tmp_path / "__pycache__").touch()
    (tmp_path / "home").touch()
    (tmp_path / "loop.py").write_text(
        "from fermicirc.support.jit import jit\n"
        "double = jit()(lambda x: 2 * x)\n"
        "print(double(21), double.stats.cache_path)\n"
    )
    places = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(tmp_path / "home"))
    found = subprocess.run(
        [sys.executable, tmp_path / "loop.py"], env=os.environ | places, capture_output=True
    )
    assert found.stdout.split() == [b"42", b"None"], found.stderr


def test_every_kernel_is_cached_through_the_one_helper():
    sources = Path(jit.__file__).parents[1].rglob("*.py")
    assert [path.name for path in sources if "cache=True" in path.read_text("utf-8")] == ["jit.py"]


def test_a_numba_without_its_private_option(monkeypatch):
    def renamed(signature, **options):
        return numba.njit(signature, **{f"{name}_gone": v for name, v in options.items()})

    monkeypatch.setattr(jit, "njit", renamed)
    assert jit.without_reference_counts() == {}
