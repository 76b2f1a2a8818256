"""Every solver as a policy."""

from typing import Any

from secenv.channel.sources import AnyScenario
from secenv.policies.policy import Policy
from secenv.solvers.catalogue import SOLVERS
from secenv.solvers.solve import check_csi, check_options, solve


class SolverLoader:
    """Policies such as "rzf-ns" and "js-gpip:alpha=1,max_iterations=5"."""

    def names(self) -> dict[str, str]:
        return {name: solver.summary for name, solver in SOLVERS.items()}

    def load(self, name: str, options: dict[str, Any], scenario: AnyScenario) -> Policy | None:
        if (name := name.lower()) not in SOLVERS:
            return None
        check_options(name, options, scenario.antennas)
        if name != "oracle" and scenario.eavesdroppers:
            check_csi(name, channels=scenario.csi != "covariance", covariances=True)
        return Policy(
            precode=lambda csi: solve(name, csi, **options),
            csi="covariance" if SOLVERS[name].view == "covariance" else None,
            sees_truth=name == "oracle",
        )


loader = SolverLoader()
