"""What the tests of the model readers share."""

import tempfile
from pathlib import Path

from hypothesis import settings

import fermicirc as fc
from fermicirc.fermions.majoranas import to_majoranas

EXAMPLES = Path(__file__).parent.parent / "examples"
seeded = settings(derandomize=True, database=None, deadline=None, max_examples=40)


def read(content, name="model", **options):
    """`read_model` on a scratch file that holds `content`."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, name)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return fc.read_model(path, **options)


def assert_same(model, expected):
    assert (model.num_sites, model.spinful) == (expected.num_sites, expected.spinful)
    difference = to_majoranas(model.hamiltonian - expected.hamiltonian)
    assert abs(difference.coefficients).max(initial=0) < 1e-12
