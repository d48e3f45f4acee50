import math
import pickle

import numpy as np
import pytest
from scipy import integrate, stats
from systems import close, cold_standby

import statespace as ss
from statespace.distributions.reading import as_law

SIGMA = math.sqrt(math.log(1.25))
TWINS = {
    "exponential(mean=4)": stats.expon(scale=4),
    "erlang(3, rate=2)": stats.gamma(3, scale=0.5),
    "gamma(mean=2, cv=2)": stats.gamma(0.25, scale=8),
    "weibull(shape=0.7, scale=3, shift=1)": stats.weibull_min(0.7, 1, 3),
    "lognormal(mean=2, cv=0.5)": stats.lognorm(SIGMA, scale=2 / math.sqrt(1.25)),
    "uniform(1, 4)": stats.uniform(1, 3),
    "triangular(1, 2, 5)": stats.triang(0.25, 1, 4),
    "phase_type([1, 0], [[-2, 2], [0, -2]])": stats.gamma(2, scale=0.5),
    "mixture([uniform(0, 1), uniform(1, 3)], [1/3, 2/3])": stats.uniform(0, 3),
}


@pytest.mark.parametrize("text", TWINS)
def test_a_law_matches_scipys_and_reads_back_from_its_text(text):
    law, twin, p = as_law(text), TWINS[text], np.array([1e-6, 0.1, 0.5, 0.9, 0.999])
    t = twin.ppf(p)
    for name, at in (("cdf", t), ("sf", t), ("pdf", t), ("ppf", p), ("isf", p)):
        assert getattr(law, name)(at) == pytest.approx(getattr(twin, name)(at), rel=1e-7)
    assert law.mean() == pytest.approx(twin.mean(), rel=1e-13)
    assert as_law(str(law)) == law == pickle.loads(pickle.dumps(law))


@pytest.mark.parametrize(
    "law",
    [
        *TWINS.values(),
        stats.fisk(3, scale=4),  # SciPy's upper tail is 1 − cdf
        stats.rice(2),
        stats.invgauss(0.5, scale=5),  # its far quantiles fail
        stats.lomax(1.5),
        stats.beta(0.5, 0.5, scale=6),
        stats.truncnorm(-2, 2, 5, 2),
    ],
    ids=lambda law: law.dist.name,
)
def test_any_scipy_law_gives_the_cold_standby_its_formula(law):
    star = integrate.tanhsinh(
        lambda p: np.exp(-0.1 * law.ppf(p)), [0, 0.25], [0.25, 1 - 1e-15], rtol=1e-12
    ).integral.sum()
    model = cold_standby(0.1, law)
    assert model.mtsf() == pytest.approx((2 - star) / (0.1 * (1 - star)), rel=1e-8)
    assert model.availability() == pytest.approx(1 / (star + 0.1 * law.mean()), rel=1e-8)


def test_a_new_style_scipy_law_works():
    star = (math.exp(-0.1) - math.exp(-0.4)) / 0.3
    assert close(cold_standby(0.1, stats.Uniform(a=1, b=4)).availability(), 1 / (star + 0.25))


def test_a_repair_log_of_a_thousand_values():
    log = np.random.default_rng(0).lognormal(1.5, 0.5, 1000)
    g, star = cold_standby(0.1, ss.Discrete(log)), np.exp(-0.1 * log).mean()
    assert close(g.mtsf(), (2 - star) / (0.1 * (1 - star)))
    # No second repair can end by t, so failure comes during the first or the second.
    t = 1.9 * log.min()
    x = np.minimum(log, t)
    at_once = 1 - np.exp(-0.1 * x) - 0.1 * x * np.exp(-0.1 * t)
    y = np.maximum(t - log, 0)
    later = np.exp(-0.1 * log) * stats.gamma.cdf(y, 3, scale=10)
    assert close(g.unreliability(t), (at_once + later).mean())


def test_names_of_sympy_and_python_are_ordinary_parameters():
    params = {"lambda": 2, "beta": 3, "E": 5, "I": 7, "N": 1, "λ": 2}
    model = ss.Model(
        ss.explore(
            "up",
            lambda s: [("down", "lambda*beta + max(E, I) - λ^2 + log(N)")] * (s == "up"),
            params=params,
        )
    )
    assert model.mtsf() == pytest.approx(1 / 9, rel=1e-15)
