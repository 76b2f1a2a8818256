"""`secenv list`."""

import textwrap
from dataclasses import dataclass

from secenv.support.safe_text import printable


@dataclass
class List:
    """Name the tasks, the presets and the policies."""

    def run(self) -> None:
        from secenv.channel.scenario import PRESETS, Scenario
        from secenv.envs.loop import TASKS
        from secenv.policies.lookup import policy_names

        tasks = {f"secenv/{n}-v0": str(task.__doc__).splitlines()[0] for n, task in TASKS.items()}
        presets = {}
        for name, changes in PRESETS.items():
            s = Scenario(**changes)
            power = s.power_dbm if isinstance(s.power_dbm, tuple) else (s.power_dbm,)
            presets[name] = (
                f"(N, K, M) = {s.antennas, s.users, s.eavesdroppers}, "
                f"{' to '.join(f'{p:g}' for p in power)} dBm, {s.csi} CSI, {s.slot_s:g} s slots"
            )
        others = {
            "FOLDER": "a run that `secenv train` wrote",
            "module:callable": "your own function or Policy",
        }
        sections = {"Tasks": tasks, "Presets": presets, "Policies": policy_names() | others}
        for title, lines in sections.items():
            print(title)
            for name, line in lines.items():
                text = f"  {printable(name):22}{printable(line)}"
                print(textwrap.fill(text, 100, subsequent_indent=" " * 24))
