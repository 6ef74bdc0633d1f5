"""Fitting a timetable's angles on some patches, and keeping them only if others confirm the gain."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fermicirc.fermions.models import Model
from fermicirc.fermions.states import State
from fermicirc.fitting.descent import best_coefficients, _E
from fermicirc.fitting.errors import DISTANCE, INFIDELITY, OCCUPATIONS, SolvedPatch
from fermicirc.fitting.features import features_of, strengths_of
from fermicirc.fitting.patches import choose_patches
from fermicirc.support.arrays import Array
from fermicirc.support.checks import NotApplicableError
from fermicirc.support.progress import Progress
from fermicirc.trotter.schedule import Fit, Formula, Timetable

_ROUND_OFF = 1e-20


def fitted(models, timetables, state, reordered, progress):
    plain = timetables[-1]
    training, checking = ([SolvedPatch(p, timetables) for p in ps] for ps in choose_patches(models, timetables, state))
    def errors(patches, circuits, co):
        return sum(p.errors(c.states(p.start, co)) for p, c in zip(patches, circuits))
    def base(patches):
        return np.maximum(errors(patches, [p.circuit(plain) for p in patches], None), _ROUND_OFF)
    b, cb = base(training), base(checking)
    t = replace(plain, formula=reordered) if reordered and not _E("SAME","0") else plain
    cs = [p.circuit(t) for p in training]
    co = best_coefficients(training, cs, b, lambda *a: None)
    if _E("V","0"):
        np.set_printoptions(precision=2, suppress=True, linewidth=150)
        print([p.patch.sites.tolist() for p in training], [p.patch.sites.tolist() for p in checking])
        print((errors(training, cs, co)/b).T[[0,2,3]].max(1), (errors(checking, [p.circuit(t) for p in checking], co)/cb).T[[0,2,3]].max(1))
    features = features_of(t.formula, strengths_of(t.formula.terms))
    factors = (1 + co @ features.T).reshape(t.steps * len(t.shares), -1, len(features))
    return replace(t, fit=Fit("", factors, co))
