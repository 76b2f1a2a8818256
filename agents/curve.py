"""The learning curve: an agent's rate on validation episodes, beside the baselines'."""

from pathlib import Path

from agents import runs
from baselines.comparing.evaluation import evaluate
from baselines.rules import schedule
from secenv.channel.naming import scenario_name
from secenv.channel.sources import AnyScenario, make_scenario
from secenv.envs.loop import TASKS
from secenv.model.layout import layout_of
from secenv.policies.lookup import resolve
from secenv.policies.policy import Policy
from secenv.support import plotting, safe_text, storage
from secenv.support.seeds import first_seed


def validate(policy: Policy, run: runs.Run, scenario: AnyScenario) -> float:
    """The mean rate on episodes that neither training nor `compare` plays.

    Recorded channels have no third split, so their training slots serve.
    """
    episodes, slots = (32, 50) if TASKS[run.task].sequential else (256, 2)
    if getattr(scenario, "waypoints", ()) or getattr(scenario, "events", ()):
        episodes, slots = 8, scenario.slots
    short, first = (
        make_scenario(scenario, slots=min(slots, scenario.slots)),
        first_seed("validation", 0),
    )
    return float(evaluate(policy, short, range(first, first + episodes))["rate"].mean())


def measure_baselines(run: runs.Run, scenario: AnyScenario) -> dict[str, float]:
    """The validation rates of the rivals that suit the run's task."""
    names = {"perfect": ["js-gpip", "oracle"], "covariance": ["js-gpip-cov"]}.get(
        scenario.csi, ["js-gpip", "js-gpip-robust"]
    )
    if scenario.csi != "perfect" and layout_of(scenario).has_arrays:
        names = [name for name in names if name == "js-gpip"]
    names.append("js-gpip-damped")
    if run.task == "PowerSplit":
        beamformer = run.options["beamformer"]
        search = {"rzf": "rzf-ns", "mrt": "mrt-ns", "gpip": "gpip-ns"}.get(beamformer)
        names = [names[0], f"split:beamformer={beamformer},share=0.3", *filter(None, [search])]
    policies = {name: resolve(name, scenario) for name in names}
    if run.task == "Track":
        costs = {key: run.options[key] for key in TASKS["Track"].option_names()}
        iterations = min(2, costs["max_iterations"])
        policies = {
            label: schedule(scenario, period, iterations, between=1, **costs)
            for label, period in (("always fresh CSI", 1), ("fresh CSI every third slot", 3))
        }
    return {name: validate(policy, run, scenario) for name, policy in policies.items()}


def write_curve(run: runs.Run, folder: Path) -> None:
    """Write the curve as CSV and as a plot."""
    storage.write_csv(folder / runs.CURVE_TABLE, [point | run.baselines for point in run.curve])
    figure = plotting.new_figure(7.5, 3.8)
    axes = figure.subplots()
    steps, rates = ([point[key] for point in run.curve] for key in ("steps", "rate"))
    axes.plot(steps, rates, "o-", markersize=3, color=plotting.COLOURS[0], label=run.algorithm)
    for colour, (name, rate) in zip(plotting.COLOURS[1:], run.baselines.items(), strict=False):
        axes.axhline(rate, color=colour, linestyle="--", label=safe_text.plot_label(name))
    title = f"{run.algorithm} on {run.task}, seed {run.seed}\n"
    title += plotting.label(f"validation episodes of {scenario_name(run.scenario)}", 60)
    axes.set(xlabel="training steps", ylabel=plotting.RATE_LABEL, title=title)
    plotting.tidy(axes)
    figure.legend(loc="outside right center", frameon=False)
    plotting.save_figure(figure, folder / runs.CURVE_PLOT)
