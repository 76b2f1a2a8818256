"""`solve` as an interface: names, options, results and refusals."""

import numpy as np
import pytest
from helpers import COMPILED_SOLVERS, link_fields, random_link, solved_rate, stacked

import secenv
from secenv import InputError, Link, Precoder

FIELDS = link_fields(0, (4, 2, 3))
EXACT = Link(FIELDS["users"], FIELDS["eavesdroppers"], 10)
BY_COVARIANCE = Link(
    FIELDS["users"], snr_db=10, eavesdropper_covariances=FIELDS["eavesdropper_covariances"]
)
NEED_CHANNELS = {"js-gpip", "js-gpip-search", "s-gpip", "j-gpip-ns", "j-gpip-ns-low", "oracle"}
NEED_CHANNELS |= {"rzf-eve", "rzf-eve-ns", "srm-cvx", "sca"}


def test_one_link_gives_plain_numbers_and_a_batch_arrays():
    one = secenv.solve("js-gpip", EXACT)
    assert (type(one.iterations), type(one.converged)) == (int, bool)
    many = secenv.solve("js-gpip", random_link(0, (4, 2, 3), (2, 3)), max_iterations=5, trace=True)
    assert many.iterations.shape == many.converged.shape == many.precoder.shape == (2, 3)
    assert (many.precoder.noise.shape, many.objective.shape) == ((2, 3, 4, 4), (2, 3, 6))


def test_defaults_and_loose_spelling():
    spelt_out = solved_rate(
        "JS-GPIP", EXACT, alpha=2, noise_columns=4.0, tolerance=1e-2, max_iterations=50, start=None
    )
    assert spelt_out == solved_rate("js-gpip", EXACT)


def test_one_start_serves_a_batch_and_is_left_alone():
    link = random_link(1, (4, 2, 3), (3,))
    start = secenv.solve("js-gpip", link[0]).precoder
    before = start.beams.copy()
    alone = [solved_rate("js-gpip", link[b], start=start) for b in range(3)]
    np.testing.assert_array_equal(solved_rate("js-gpip", link, start=start), alone)
    np.testing.assert_array_equal(start.beams, before)


@pytest.mark.parametrize(
    ("solver", "link"),
    [(name, BY_COVARIANCE) for name in sorted(NEED_CHANNELS)]
    + [("js-gpip-cov", EXACT), ("s-gpip-cov", EXACT)],
)
def test_unusable_csi_is_refused_with_a_solver_that_works(solver, link):
    with pytest.raises(InputError, match=f"{solver} needs the eavesdroppers'") as refusal:
        secenv.solve(solver, link)
    assert solved_rate(str(refusal.value).split()[-1].rstrip("."), link) > 0


@pytest.mark.parametrize("solver", sorted(set(COMPILED_SOLVERS) - NEED_CHANNELS))
def test_the_other_solvers_work_from_covariances(solver):
    assert secenv.solve(solver, BY_COVARIANCE).precoder.power == pytest.approx(1)


@pytest.mark.parametrize(
    ("solver", "options", "message"),
    [
        ("js-gpi", {}, "Did you mean 'js-gpip'"),
        (None, {}, "unknown solver None"),
        ("srm-cvx", {}, "serves one user"),
        ("js-gpip", {"alhpa": 1}, "Did you mean 'alpha'"),
        ("js-gpip", {"alpha": 0}, "alpha=0 is out of range"),
        ("js-gpip", {"alpha": np.nan}, "alpha=nan"),
        ("js-gpip", {"alpha": "2"}, "alpha='2' is not a number"),
        ("js-gpip", {"alpha": True}, "alpha=True is not a number"),
        ("js-gpip", {"noise_columns": 5}, "noise_columns=5 is out of range"),
        ("js-gpip", {"noise_columns": 1.5}, "noise_columns=1.5 is not whole"),
        ("js-gpip", {"tolerance": -1}, "tolerance=-1"),
        ("js-gpip", {"max_iterations": np.inf}, "max_iterations=inf"),
        ("js-gpip", {"trace": "false"}, "trace='false' is not a truth value"),
        ("js-gpip", {"start": np.zeros((4, 2))}, "start is a ndarray"),
        ("js-gpip", {"start": Precoder(np.zeros((4, 3)))}, "start has beams of shape"),
        (
            "js-gpip",
            {"start": Precoder(np.zeros((4, 2)), np.zeros((4, 1))), "noise_columns": 2},
            "start has 1",
        ),
        ("js-gpip-search", {"alphas": []}, "alphas is empty"),
        ("js-gpip-search", {"alphas": [1, -1]}, "alphas=-1"),
        ("rzf-ns", {"share_step": 0}, "share_step=0"),
        ("rzf", {"alpha": 1}, "rzf has no use for alpha"),
        ("s-gpip", {"noise_columns": 2}, "s-gpip has no use for noise_columns"),
    ],
)
def test_bad_options(solver, options, message):
    with pytest.raises(InputError, match=message):
        secenv.solve(solver, EXACT, **options)


def test_an_array_is_no_link():
    with pytest.raises(InputError, match=r"give a secenv\.Link"):
        secenv.solve("js-gpip", FIELDS["users"])


def test_a_start_without_noise_gets_some_on_request():
    link = random_link(0, (4, 1, 4))
    start = secenv.solve("zf", link).precoder
    warm = secenv.solve("js-gpip", link, start=start, noise_columns=4, max_iterations=3).precoder
    cold = secenv.solve("js-gpip", link, max_iterations=3).precoder
    np.testing.assert_allclose(stacked(warm), stacked(cold), 0, 1e-10)
    with pytest.warns(UserWarning, match="start has no noise"):
        secenv.solve("js-gpip", link, start=start)


def test_a_precoder_cannot_be_raised_over_its_budget():
    with pytest.raises(ValueError, match="read-only"):
        secenv.solve("zf", random_link(0, (4, 1, 4))).precoder.beams[:] *= 10
