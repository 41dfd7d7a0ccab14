"""The public routines that stand in where numpy lacks its private ones."""

import importlib.util
import sys

import numpy as np
import pytest

from sem_abundance import linalg


@pytest.mark.parametrize("name", ["cholesky", "inverse", "solve"])
def test_without_the_private_wrappers_the_results_are_the_same(name, monkeypatch):
    monkeypatch.setitem(sys.modules, "numpy.linalg._umath_linalg", None)
    plain = importlib.util.module_from_spec(linalg.__spec__)
    linalg.__spec__.loader.exec_module(plain)
    assert not isinstance(getattr(plain, f"_{name}"), np.ufunc)
    roots = np.random.default_rng(0).standard_normal((3, 4, 6))
    matrices = roots @ roots.swapaxes(1, 2) * np.array([1, 0, 1])[:, None, None]
    arguments = (matrices, np.ones((3, 4))) if name == "solve" else (matrices,)
    found = getattr(plain, name)(*arguments)
    assert np.isnan(found[1]).all() and np.isfinite(found[[0, 2]]).all()
    assert found[[0, 2]] == pytest.approx(getattr(linalg, name)(*arguments)[[0, 2]])
