"""Elimination over GF(2), against a list of every sum of the vectors."""

import random
from functools import reduce
from operator import add, xor

import pytest

from fermicirc.support.binary import EchelonForm


def summed(vectors, tag):
    return reduce(xor, (vector for k, vector in enumerate(vectors) if tag >> k & 1), 0)


@pytest.mark.parametrize("seed", range(5))
def test_it_agrees_with_a_list_of_every_sum(seed):
    vectors = random.Random(seed).choices(range(64), k=3 + seed)
    form, span = EchelonForm(xor), {0}
    for k, vector in enumerate(vectors):
        relation = form.add(vector, 1 << k)
        assert (relation is not None) == (vector in span)
        assert relation is None or (relation >> k == 1 and summed(vectors, relation) == 0)
        span |= {vector ^ member for member in span}
    assert 2 ** len(form.rows) == len(span)
    for vector in range(64):
        left, tag = form.reduced(vector, 0)
        assert (left == 0) == (vector in span)
        assert left == vector ^ summed(vectors, tag)
        left, tag = form.fully_reduced(vector, 0)
        assert left == vector ^ summed(vectors, tag) == min(vector ^ member for member in span)


def test_the_tag_of_a_row_is_combined_on_the_right():
    form = EchelonForm(add)
    form.add(0b110, "a")
    form.add(0b011, "b")
    assert form.reduced(0b101, "c") == (0, "cab")
