"""The registered environment: `WiretapEnv` with pictures."""

from typing import Any

from secenv.envs.single import WiretapEnv


class RenderedEnv(WiretapEnv):
    """A `WiretapEnv` that can draw itself."""

    def __init__(self, task: str, render_mode: str | None = None, **settings: Any) -> None:
        super().__init__(task, **settings)
