import math

import GTC
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from furnaced.config.terms import TermConfig
from furnaced.metrology.budget import ReadingUncertainty, Term, combine, round_up
from furnaced.metrology.student import coverage_factor


def term(**keys):
    return TermConfig(name="x", **keys).term()


PAPER = [
    term(s=0.9, n=9),
    term(distribution="triangular", half_width=2),
    term(distribution="normal", half_width=0.5, k=1.96),
    term(distribution="rectangular", half_width=2.2),
]


def test_the_published_furnace_budget():
    budget = combine(PAPER, 1000, confidence=0.99)
    assert [c.u for c in budget.components] == pytest.approx([0.3, 0.8165, 0.2551, 1.2702], abs=5e-5)
    assert (budget.u_c, budget.dof, budget.k, budget.U) == pytest.approx((1.56047, 5856.4, 2.57667, 4.0208), rel=2e-5)


def test_the_published_budget_with_its_converter_term():
    budget = combine([*PAPER, term(distribution="rectangular", percent=0.3)], 1000, confidence=0.99)
    assert (budget.u_c, budget.U) == pytest.approx((2.33133, 6.0055), rel=2e-5)


@given(st.lists(st.tuples(st.floats(1e-3, 1e3), st.floats(0.1, 10), st.just(math.inf) | st.floats(1, 500)), min_size=1))
def test_agrees_with_gtc(inputs):
    ours = combine([Term("x", u, sensitivity=-c, dof=dof) for u, c, dof in inputs])
    theirs = sum(-c * GTC.ureal(0, u, dof) for u, c, dof in inputs)
    assert ours.u_c == pytest.approx(theirs.u)
    assert 1 / ours.dof == pytest.approx(1 / theirs.df, rel=1e-6, abs=1e-5)  # GTC calls anything above 1e5 infinite
    assert sum(c.share for c in ours.components) == pytest.approx(1)


@given(st.floats(0.5, 0.99999), st.floats(1, 50) | st.floats(50, 1e7))
def test_student_t_agrees_with_scipy(confidence, dof):
    assert coverage_factor(confidence, dof) == pytest.approx(stats.t.ppf((1 + confidence) / 2, dof), rel=1e-8)


def test_each_reading_has_its_own_U_and_a_percent_term_follows_it():
    percent, tolerance = term(percent=1, k=2), term(half_width=1.5, percent=0.4, k=2)
    budgets = [[percent], [percent], [tolerance], [tolerance], [], [percent], PAPER]
    U = ReadingUncertainty(budgets).expanded(np.array([100, -1000, 100, 1000, 100, np.nan, 1000]))
    assert pytest.approx([1, 10, 1.5, 4, np.nan, np.nan, 2 * 1.56047], rel=1e-5, nan_ok=True) == U


@pytest.mark.parametrize("bad", [{"u": -1}, {"u": math.nan}, {"dof": 0}, {"sensitivity": math.inf}])
def test_an_impossible_term_is_refused_by_name(bad):
    with pytest.raises(ValueError, match=r"^drift: "):
        Term("drift", **bad)


@pytest.mark.parametrize(("U", "shown"), [(3.0426, "3.1"), (0.3595, "0.36"), (0.1 + 0.2, "0.30"), (92.4, "93")])
def test_U_is_shown_rounded_up(U, shown):
    assert round_up(U) == shown
