"""The Gymnasium contract: checkers, seeds, `info`, pickles and bad input."""

import pickle

import gymnasium
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import check_env
from helpers import CSI_MODES, TASKS, assert_same, channels_of, make, play, random_actions

import secenv
from secenv import InputError

FORMS = [(task, False) for task in TASKS] + [(t, True) for t in ("Tune", "PowerSplit", "Track")]
every_form = pytest.mark.parametrize(("task", "discrete"), FORMS)
every_task = pytest.mark.parametrize("task", TASKS)
every_mode = pytest.mark.parametrize("csi", CSI_MODES)


def true_channels(env, seed, action_seed=0):
    env.reset(seed=seed)
    seen = [channels_of(env.link)]
    for action in random_actions(env, 4, action_seed):
        env.step(action)
        seen.append(channels_of(env.link))
    return np.array(seen)


@pytest.mark.filterwarnings("error", "ignore:Track's CSI")
@every_mode
@every_form
def test_gymnasiums_checker(task, discrete, csi):
    check_env(make(task, csi=csi, discrete=discrete), skip_render_check=True)


@pytest.mark.filterwarnings("error", "ignore:Track's CSI")
@every_mode
@every_form
def test_stable_baselines_checker(task, discrete, csi):
    checker = pytest.importorskip("stable_baselines3.common.env_checker")
    checker.check_env(gymnasium.make(f"secenv/{task}-v0", csi=csi, discrete=discrete))


@every_task
def test_spaces_and_the_time_limit(task):
    env = make(task, slots=3)
    box = env.action_space
    assert box == gymnasium.spaces.Box(-1, 1, (box.low.size,), np.float32)
    assert not hasattr(env, "compute_reward")
    for seed in (0, None):
        env.reset(seed=seed)
        steps = play(env, random_actions(env, 3))
        assert [step[2:4] for step in steps] == [(False, False), (False, False), (False, True)]
    observation, *plain, _ = steps[-1]
    assert (observation.dtype, observation.ndim) == (np.float32, 1)
    assert list(map(type, plain)) == [float, bool, bool]


@every_mode
@every_task
def test_observations_are_of_order_one(task, csi):
    env = make(task, csi=csi)
    seen = np.array([env.reset(seed=seed)[0] for seed in range(30)])
    assert np.abs(seen).max() < 5 and 0.1 < seen.std() < 2


def test_a_seed_fixes_the_channels_across_tasks_actions_and_csi_modes():
    expected = true_channels(make("Tune"), 7)
    for index, (task, discrete) in enumerate(FORMS):
        for csi in CSI_MODES:
            env = make(task, csi=csi, discrete=discrete, reward="advantage")
            assert_same(true_channels(env, 7, action_seed=index), expected)
    assert (true_channels(make("Tune"), 8) != expected).all()


def test_unseeded_resets_give_new_episodes_that_the_last_seed_fixes():
    env, other = make("PowerSplit"), make("PowerSplit")
    episodes = [true_channels(env, seed)[0] for seed in (3, None, None, 4)]
    assert len({episode[0, 0] for episode in episodes}) == 4
    other.reset(seed=3)  # how far an episode was played does not matter
    assert_same([true_channels(other, None)[0] for _ in range(2)], episodes[1:3])


def test_environments_that_were_never_seeded_differ():
    assert (true_channels(make("Tune"), None) != true_channels(make("Tune"), None)).all()


@every_mode
@every_task
def test_the_reward_is_the_rate_on_the_true_link(task, csi):
    env = make(task, csi=csi, eavesdropper_noise_figure_db=0)
    env.reset(seed=1)
    assert env.precoder is None
    for action in random_actions(env, 4):
        link = env.link
        _, reward, _, _, info = env.step(action)
        rates, airtime = secenv.rates(link, env.precoder), info.get("airtime", 1)
        assert reward == info["sum_secrecy_rate"] == pytest.approx(airtime * rates.sum_secrecy)
        assert info["secrecy_rates"] == pytest.approx(airtime * rates.secrecy)
        assert info["user_rates"] == pytest.approx(airtime * rates.user)
        assert info["leakage_rates"] == pytest.approx(airtime * rates.leakage.max(axis=0))
        assert info["noise_share"] == pytest.approx(env.precoder.noise_share)


@every_mode
@every_task
def test_advantage_and_regret(task, csi):
    env = make(task, csi=csi, reward="advantage", oracle=True)
    plain = make(task, csi=csi)
    env.reset(seed=2)
    plain.reset(seed=2)
    default = "js-gpip-cov" if csi == "covariance" else "js-gpip"
    fresh = make("Tune", csi=csi)
    fresh.reset(seed=2)
    for action in random_actions(env, 2):
        baseline = secenv.rates(env.link, secenv.solve(default, fresh.csi).precoder).sum_secrecy
        best = secenv.rates(env.link, secenv.solve("oracle", env.link).precoder).sum_secrecy
        (_, reward, _, _, info), rate = env.step(action), plain.step(action)[1]
        fresh.step([0, 0, 0])
        assert (reward, info["sum_secrecy_rate"]) == pytest.approx((rate - baseline, rate))
        assert (info["oracle_rate"], info["regret"]) == pytest.approx((best, best - rate))


@every_form
def test_info_is_finite_steady_and_unshared(task, discrete):
    env = make(task, discrete=discrete, reward="advantage", oracle=True)
    actions, runs = random_actions(env, 4), []
    for _ in range(2):
        env.reset(seed=0)
        runs.append(play(env, actions))
    assert_same(*runs)  # so it holds no timing
    infos = [step[-1] for step in runs[0]]
    (types,) = {tuple((key, type(value)) for key, value in info.items()) for info in infos}
    assert set(dict(types).values()) <= {float, int, bool, np.ndarray}
    assert all(np.isfinite(value).all() for info in infos for value in info.values())
    arrays = [x for step in runs[0] for x in (step[0], *step[-1].values()) if np.ndim(x)]
    assert not any(np.shares_memory(x, y) for i, x in enumerate(arrays) for y in arrays[:i])


@every_task
def test_writing_to_what_is_returned_changes_nothing(task):
    env, twin = make(task, csi="delayed"), make(task, csi="delayed")
    env.reset(seed=0)
    twin.reset(seed=0)
    for action in random_actions(env, 4):
        given = action.astype(float)
        result = env.step(given)
        assert_same((result, given), (twin.step(action), action))
        handed = [result[0], *result[-1].values(), env.positions, env.precoder.beams, given]
        for array in [*handed, *vars(env.link).values(), *vars(env.csi).values()]:
            if isinstance(array, np.ndarray) and array.flags.writeable:
                array[...] = 0


@every_mode
@every_task
def test_a_pickle_continues_the_episode(task, csi):
    env = pickle.loads(pickle.dumps(gymnasium.make(f"secenv/{task}-v0", csi=csi)))
    env.reset(seed=5)
    actions = random_actions(env, 5)
    play(env, actions[:2])
    copy = pickle.loads(pickle.dumps(env, pickle.HIGHEST_PROTOCOL))
    assert_same((play(copy, actions[2:]), copy.reset()), (play(env, actions[2:]), env.reset()))


@every_task
def test_actions_outside_the_box_are_clipped(task):
    env, results = make(task), []
    signs = np.sign(random_actions(env, 1)[0]).astype(float)
    for action in (signs, 1e308 * signs, (3 * signs).astype(int), (3 * signs).tolist()):
        env.reset(seed=0)
        results.append(env.step(action))
    assert_same(results[1:], results[:1] * 3)


@every_form
def test_bad_calls_leave_the_environment_as_it_was(task, discrete):
    env, twin = (make(task, discrete=discrete) for _ in range(2))
    actions = random_actions(env, 3)
    for each in (env, twin):
        each.reset(seed=0)
        each.step(actions[0])
    bad = [None, "left", {}, np.zeros(999), np.array([actions[0]] * 2), actions[0] + 1j]
    if discrete:
        bad += [-1, env.action_space.n, 0.5, np.nan]
    else:
        bad += [np.append(np.ones_like(actions[0][1:]), x) for x in (np.nan, np.inf, -np.inf)]
    for action in bad:
        with pytest.raises(InputError, match="action"):
            env.step(action)
    for keywords in ({"seed": -1}, {"seed": 0.5}, {"seed": "1"}, {"options": {"users": 1}}):
        with pytest.raises(InputError, match=next(iter(keywords))):
            env.reset(**keywords)
    assert_same((play(env, actions), env.reset()), (play(twin, actions), twin.reset()))


def test_nothing_works_before_the_first_reset():
    env = make("Tune")
    for use in (lambda: env.step([0, 0, 0]), lambda: env.link, lambda: env.csi, env.get_state):
        with pytest.raises(ResetNeeded):
            use()


@pytest.mark.parametrize(
    ("task", "settings", "message"),
    [
        ("Tune", {"antenas": 4}, "Did you mean 'antennas'"),
        ("Tune", {"knob": "alpha"}, "Did you mean 'knobs'"),
        ("Tune", {"beamformer": "zf"}, "unknown setting 'beamformer'"),
        ("Tune", {"reward": "advantge"}, "Did you mean 'advantage'"),
        ("Tune", {"oracle": "false"}, "oracle='false'"),
        ("Tune", {"knobs": []}, "names no knob"),
        ("Tune", {"knobs": "alpha,alpha"}, "twice"),
        ("Tune", {"knobs": ["alfa"]}, "Did you mean 'alpha'"),
        ("PowerSplit", {"beamformer": "s-gpip", "csi": "covariance"}, "use s-gpip-cov"),
        ("PowerSplit", {"beamformer": "s-gpip-cov"}, "use s-gpip"),
        ("Precode", {"discrete": True}, "no discrete form"),
        ("Precode", {"noise_columns": 9}, "noise_columns=9"),
        ("Track", {"csi_cost": 2}, "csi_cost=2"),
    ],
)
def test_bad_settings(task, settings, message):
    with pytest.raises(InputError, match=message):
        make(task, **settings)
