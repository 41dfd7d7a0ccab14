"""A large model is fitted on two threads, with the same results as on one."""

import threading

import numpy as np
import pandas as pd
import pytest

import sem_abundance as sa
from sem_abundance import threads
from sem_abundance.estimation import likelihood


def test_the_tasks_run_on_two_threads_and_answer_in_order(monkeypatch):
    monkeypatch.setattr(threads, "has_second_core", lambda: True)
    assert threads.side_by_side([lambda: 1, lambda: 2, lambda: 3]) == [1, 2, 3]
    assert len(set(threads.side_by_side([threading.get_ident] * 2))) == 2
    with pytest.raises(ZeroDivisionError):
        threads.side_by_side([lambda: 1, lambda: 1 / 0])


def test_the_results_do_not_depend_on_the_number_of_threads(monkeypatch):
    monkeypatch.setattr(likelihood, "_WORTH_A_THREAD", 0)  # so that a small model is treated as a large one
    rng = np.random.default_rng(0)
    values = rng.normal(size=(20, 1)).cumsum(0) + rng.normal(size=(20, 3))
    frame, found = pd.DataFrame(values, pd.RangeIndex(2000, 2020, name="year"), list("abc")), []
    for has_two in (False, True):
        monkeypatch.setattr(threads, "has_second_core", lambda has_two=has_two: has_two)
        fit = sa.Model("x =~ a + b + c; x ~ lag(x)").fit(frame)
        found.append(fit.parameters.estimate)
    np.testing.assert_array_equal(*found)
