"""What Gymnasium and the libraries on top of it expect beyond the checker, and Track's warning."""

import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from helpers import assert_same, make, make_vec, random_actions

from secenv import InputError

pytestmark = pytest.mark.filterwarnings("error")
TUNE = "secenv/Tune-v0"
both_makers = pytest.mark.parametrize("maker", [gym.make, gym.make_vec])


def episode_length(env):
    env.reset(seed=0)
    return next(n for n, a in enumerate(random_actions(env, 9), 1) if np.all(env.step(a)[3]))


@both_makers
def test_frameskip_is_refused_in_the_words_that_torchrl_waits_for(maker):
    with pytest.raises(TypeError, match="unexpected keyword argument 'frameskip'") as caught:
        maker(TUNE, frameskip=1)
    assert isinstance(caught.value, InputError)


@both_makers
def test_the_spec_has_the_episodes_length_without_a_wrapper(maker):
    env = maker(TUNE, slots=4)
    assert env is env.unwrapped
    assert {gym.Env, gym.vector.VectorEnv} & set(type(env).__bases__)  # where skrl looks
    assert env.spec.max_episode_steps == pickle.loads(pickle.dumps(env)).spec.max_episode_steps == 4
    assert episode_length(maker(env.spec)) == 4
    assert maker(TUNE, channels=np.ones((5, 2, 2), complex), users=1).spec.max_episode_steps == 5


def test_time_aware_observations():
    env = gym.wrappers.TimeAwareObservation(gym.make(TUNE, slots=4), normalize_time=True)
    env.reset(seed=0)
    assert [env.step(action)[0][-1] for action in random_actions(env, 4)] == [0.25, 0.5, 0.75, 1]


@both_makers
def test_max_episode_steps_shortens_episodes_and_warns_that_it_cannot_lengthen_them(maker):
    for limit, length in ((2, 2), (4, 4), (-1, 4)):
        assert episode_length(maker(TUNE, slots=4, max_episode_steps=limit)) == length
    with pytest.warns(UserWarning, match="ends after 4 slots; pass slots=6") as caught:
        assert episode_length(maker(TUNE, slots=4, max_episode_steps=6)) == 4
    assert [warning.filename for warning in caught] == [__file__]


@both_makers
def test_a_reused_spec_does_not_cut_longer_episodes_silently(maker):
    spec = gym.make(TUNE, slots=4).spec
    with pytest.warns(UserWarning, match="pass max_episode_steps=6"):
        maker(spec, slots=6)
    assert episode_length(maker(spec, slots=6, max_episode_steps=6)) == 6
    assert episode_length(maker(gym.make(TUNE, max_episode_steps=2).spec)) == 2


@both_makers
def test_an_assigned_generator_seeds_the_next_episodes(maker):
    env = maker(TUNE)

    def episodes(seed):
        env.np_random = np.random.default_rng(seed)
        return np.array([env.reset()[0] for _ in range(2)])

    first = episodes(1)
    assert (first[0] != first[1]).any() and (episodes(2) != first).any()
    assert_same(episodes(1), first)
    assert env.np_random_seed == -1
    with pytest.raises(InputError, match="default_rng"):
        env.np_random = 3


@both_makers
def test_a_later_seed_or_state_overrules_an_assigned_generator(maker):
    env = maker(TUNE)
    env.reset(seed=3)
    state, expected = env.get_state(), env.reset()
    for overrule in (lambda: env.reset(seed=3), lambda: env.set_state(state)):
        env.np_random = np.random.default_rng(0)
        overrule()
        assert_same(env.reset(), expected)


def test_members_differ_under_an_assigned_generator():
    env = make_vec("Tune", 3)
    env.np_random = np.random.default_rng(0)
    assert len(np.unique(env.reset()[0], axis=0)) == 3


@both_makers
@pytest.mark.parametrize("settings", [{}, {"rice_db": -10}, {"eavesdropper_motion": "stand"}])
def test_track_warns_when_the_csi_cannot_outlive_a_slot(maker, settings):
    with pytest.warns(UserWarning, match="cannot outlive a slot.*scenario='tracking'") as caught:
        env = maker("secenv/Track-v0", **settings)
    assert [warning.filename for warning in caught] == [__file__]
    assert env.scenario.slot_s == 0.1
    with pytest.raises(ResetNeeded):
        env.step(env.action_space.sample())


@pytest.mark.parametrize(
    "settings", [{"scenario": "tracking"}, {"slot_s": 0.005}, {"speed_mps": 0}, {"rice_db": 10}]
)
def test_track_is_quiet_when_the_csi_lasts(settings):
    make("Track", **settings)


def test_track_judges_recorded_channels_by_their_own_ageing():
    draws = np.random.default_rng(0).normal(size=(100, 3, 4, 2)) @ [1, 1j]
    make("Track", channels=draws[0] + 0.1 * draws, users=2)
    with pytest.warns(UserWarning, match="recorded at shorter intervals"):
        make("Track", channels=draws, users=2)
