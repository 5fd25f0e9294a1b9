"""Worked examples from the GUM, EA-4/02, JCGM 101 and DKD-R 5-7, through the public functions."""

import itertools

import GTC
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx  # noqa: PT013

from furnaced.metrology import Term, combine, fit_polynomial, monte_carlo, propagate, survey_uniformity, tolerance_term
from furnaced.metrology.student import coverage_factor

rect = Term.from_half_width


def test_gum_h1_end_gauge():
    def length(ls, d0, d1, d2, alpha, theta, delta, d_alpha, d_theta):
        return ls + d0 + d1 + d2 - ls * (d_alpha * (theta + delta) + alpha * d_theta)

    terms = [
        Term("ls", 25, dof=18), Term("d0", 5.8, dof=24), Term("d1", 3.9, dof=5), Term("d2", 6.7, dof=8),
        rect("alpha", 2e-6),
        Term("theta", 0.2), rect("delta", 0.5, "arcsine"), rect("d_alpha", 1e-6, dof=50), rect("d_theta", 0.05, dof=2),
    ]  # fmt: skip
    estimates = dict.fromkeys((term.name for term in terms), 0.0) | {
        "ls": 50_000_623,
        "d0": 215,
        "alpha": 11.5e-6,
        "theta": -0.1,
    }
    found = propagate(length, estimates, terms, confidence=0.99)
    budget = found.budget
    assert [c.u for c in budget.components] == approx([25, 5.8, 3.9, 6.7, 0, 0, 0, 2.887, 16.599], abs=5e-4)
    assert (found.value, budget.u_c, budget.dof, budget.U) == approx(
        (50_000_838, 31.663879, 16.751856, 91.938), rel=1e-5
    )
    assert (coverage_factor(0.99, 16), coverage_factor(0.99, 16) * budget.u_c) == approx((2.920782, 92.483), rel=1e-5)


def test_gum_h2_correlated_inputs():
    readings = {
        "V": [5.007, 4.994, 5.005, 4.990, 4.999],
        "mA": [19.663, 19.639, 19.640, 19.685, 19.678],
        "phi": [1.0456, 1.0438, 1.0468, 1.0428, 1.0433],
    }
    terms = [Term.from_readings(name, values) for name, values in readings.items()]
    estimates = {name: np.mean(values) for name, values in readings.items()}
    r = {(a, b): np.corrcoef(readings[a], readings[b])[0, 1] for a, b in itertools.combinations(readings, 2)}
    assert [*(term.u for term in terms), *r.values()] == approx(
        [0.00320936, 0.00947101, 0.000752064, -0.355311, 0.857624, -0.645111], rel=1e-5
    )
    functions = [lambda V, mA, phi, f=f: 1000 * V * f(phi) / mA for f in (np.cos, np.sin, np.ones_like)]
    R, X, Z = found = [propagate(function, estimates, terms, correlations=r) for function in functions]
    assert [x.value for x in found] == approx([127.732170, 219.846512, 254.259702])
    assert [(x.budget.u_c, x.budget.dof) for x in found] == [
        approx((u, 4), rel=1e-5) for u in (0.0710714, 0.2955817, 0.2363361)
    ]
    assert [propagate(f, estimates, terms).budget.u_c for f in functions] == approx(
        [0.194544, 0.200909, 0.204076], rel=1e-5
    )
    assert (R.correlation_with(X), R.correlation_with(Z), X.correlation_with(Z)) == approx(
        (-0.588430, -0.485259, 0.992512), rel=1e-5
    )


def test_gum_h3_calibration_line():
    t = [21.521, 22.012, 22.512, 23.003, 23.507, 23.999, 24.513, 25.002, 25.503, 26.010, 26.511]
    b = [-0.171, -0.169, -0.166, -0.159, -0.164, -0.165, -0.156, -0.157, -0.159, -0.161, -0.160]
    fit = fit_polynomial(t, b, 1)
    u1, u2 = fit.u(20), np.sqrt(fit.covariance[1, 1]) * 2 / np.ptp(t)
    assert (fit.value(20), u1, fit.slope(20), u2) == approx((-0.17120379, 0.00287760, 0.00218270, 0.00066794), rel=1e-5)
    assert (fit.value(30), fit.u(30), fit.dof, np.hypot(u1, 10 * u2)) == approx(
        (-0.14937681, 0.00413860, 9, 0.007273), rel=1e-4
    )
    assert (fit.u(21) ** 2 - u1**2 - u2**2) / (2 * u1 * u2) == approx(-0.930430, rel=1e-5)
    assert np.sqrt(np.sum((fit.value(t) - b) ** 2) / 9) == approx(0.00349756, rel=1e-5)


def total(**inputs):
    return sum(inputs.values())


def simulated(terms, **options):
    return monte_carlo(total, dict.fromkeys((term.name for term in terms), 0.0), terms, confidence=0.95, **options)


def test_ea_4_02_s5_furnace_and_emf():
    furnace = [
        Term("tS", 0.10, dof=9), Term("dV1", 1.0, sensitivity=0.077), rect("dV2", 0.5, sensitivity=0.077),
        rect("dVR", 2, sensitivity=0.077),
        rect("dt0", 0.1, sensitivity=-0.077 / 0.189), Term("dtS", 0.15), rect("dtD", 0.3), rect("dtF", 1),
    ]  # fmt: skip
    u_furnace = combine(furnace).u_c
    assert (u_furnace, combine(furnace).dof) == (approx(0.640870516811861, rel=1e-13), approx(15182, abs=1))
    check = simulated(furnace)
    assert (np.ptp(check.interval) / 2, check.gum_valid) == (approx(1.158, abs=0.006), False)

    def emf(Vi, dV1, dV2, dVR, dVL, tX, dt0X):
        return Vi + dV1 + dV2 + dVR + dVL + (1000 - tX) / 0.026 - dt0X / 0.039

    for u, expected in ((0.641, 24.966251), (u_furnace, 24.961333)):
        terms = [
            Term("Vi", 1.6),
            Term("dV1", 1),
            rect("dV2", 0.5),
            rect("dVR", 2),
            rect("dVL", 5),
            Term("tX", u),
            rect("dt0X", 0.1),
        ]
        found = propagate(emf, dict.fromkeys((term.name for term in terms), 0.0) | {"Vi": 36248, "tX": 1000.5}, terms)
        assert (found.value, found.budget.u_c) == approx((36228.769, expected), rel=1e-7)


@pytest.mark.parametrize(
    ("distribution", "last", "u", "half_width", "valid"),
    [
        ("normal", 1, 2, 3.920, True),
        ("rectangular", 1, 2, 3.879407, True),
        ("rectangular", 10, 10.148892, 17.016, False),
    ],
)
def test_jcgm_101_additive_model(distribution, last, u, half_width, valid):
    check = simulated(
        [Term(f"x{i}", size, distribution=distribution) for i, size in enumerate((1, 1, 1, last))], trials=4_000_000
    )
    assert check.gum_interval == approx((-1.959964 * u, 1.959964 * u), rel=1e-6)
    assert (check.interval, check.u, check.gum_valid) == (
        approx((-half_width, half_width), rel=2e-3),
        approx(u, rel=1e-3),
        valid,
    )


def test_jcgm_101_mass_calibration_is_not_valid_to_first_order():
    def mass(mR, dmR, air, W, R):
        return (mR + dmR) * (1 + (air - 1.2) * (1 / W - 1 / R)) - 100_000

    estimates = {"mR": 100_000, "dmR": 1.234, "air": 1.2, "W": 8000, "R": 8000}
    terms = [Term("mR", 0.05), Term("dmR", 0.02), rect("air", 0.1), rect("W", 1000), rect("R", 50)]
    first, check = propagate(mass, estimates, terms), monte_carlo(mass, estimates, terms, confidence=0.95)
    assert (first.value, first.budget.u_c) == approx((1.234, 0.0538516), rel=1e-5)
    assert (check.mean, check.u, *check.interval) == approx((1.23403, 0.07549, 1.0845, 1.3837), abs=5e-4)
    assert (check.shortest, check.gum_valid) == (approx((1.0834, 1.3825), abs=0.003), False)


def test_dkd_r_5_7_chamber():
    printed = [24, 25, 29, 3, 29, 130, 462, 346, 577, 92, 29]
    assert combine([Term("x", mK / 1000) for mK in printed]).u_c == approx(0.833778, rel=1e-6)
    terms = [Term("reference", 0.024), Term("x", 0.025), Term("indication", 0.13)] + [
        rect("x", a) for a in (0.05, 0.005, 0.05, 0.8, 0.6, 1.0, 0.16, 0.05)
    ]
    found = propagate(
        lambda reference, indication, x: reference - indication + x,
        {"reference": 252.22, "indication": 250.4, "x": 0},
        terms,
    )
    assert (found.value, found.budget.u_c, round(found.budget.U, 1)) == approx((1.82, 0.834152, 1.7), rel=1e-6)


@given(st.integers(2, 7), st.integers(0, 10**6))
def test_random_correlated_budgets_agree_with_gtc(count, seed):
    random = np.random.default_rng(seed)
    matrix, (u, c) = (
        np.corrcoef(random.normal(size=(count, count + 2))),
        random.uniform((0.01, -3), (5, 3), (count, 2)).T,
    )
    pairs = list(itertools.combinations(range(count), 2))
    inputs = GTC.multiple_ureal(np.zeros(count), u, 11)
    for a, b in pairs:
        GTC.set_correlation(matrix[a, b], inputs[a], inputs[b])
    theirs = sum(float(weight) * x for weight, x in zip(c, inputs, strict=True)) + GTC.ureal(0, 1, 4)
    terms = [*(Term(str(i), u[i], sensitivity=c[i], dof=11) for i in range(count)), Term("alone", 1, dof=4)]
    ours = combine(terms, correlations={(str(a), str(b)): matrix[a, b] for a, b in pairs})
    assert (ours.u_c, ours.dof, sum(part.share for part in ours.components)) == approx((theirs.u, theirs.df, 1))


@pytest.mark.parametrize("distribution", ["normal", "rectangular", "triangular", "arcsine"])
def test_monte_carlo_is_seeded_and_keeps_each_distribution_and_its_correlation(distribution):
    terms = [Term("a", 1, distribution=distribution), Term("b", 2, distribution=distribution)]
    checks = [simulated(terms, correlations={("a", "b"): -0.6}, trials=100_000, seed=seed) for seed in (1, 1, 2)]
    assert checks[0] == checks[1] != checks[2]
    assert checks[0].u == approx(np.sqrt(5 - 2.4), rel=0.05)


@pytest.mark.parametrize(
    ("name", "letter", "unit", "reading", "half_width"),
    [
        ("IEC 60584 class 1", "K", "C", 300, 1.5), ("IEC60584-1 class 1", "n", "C", 1000, 4),
        ("iec 60584 1", "S", "C", 500, 1),
        ("IEC 60584 class 1", "R", "C", 1300, 1.6), ("IEC 60584 class 3", "T", "C", -100, 1.5),
        ("ASTM E230 standard", "K", "C", -150, 3),
        ("E230 special", "K", "F", 1832, 7.2), ("ASTM E230 standard", "J", "F", 212, 3.96),
    ],
)  # fmt: skip
def test_tolerance_classes(name, letter, unit, reading, half_width):
    assert tolerance_term(name, letter, unit=unit).u_of(reading) * np.sqrt(3) == approx(half_width)


def test_survey_uniformity():
    found = survey_uniformity([[499, 502], [500, 504]], resolution=0.1)
    assert (found.stability, found.uniformity, found.uniformity_budget.U) == approx(
        (2, 3.5, 2 * np.sqrt(0.01 / 3 + 2 + 8))
    )
