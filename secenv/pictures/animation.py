"""An episode's frames as a small GIF."""

from collections.abc import Sequence

import numpy as np
from PIL import Image

from secenv.channel.sources import AnyScenario
from secenv.model.link import Link
from secenv.model.precoder import Precoder
from secenv.pictures.scene import FRAMES_PER_SECOND, HISTORY, Scene
from secenv.pictures.viewer import Viewer
from secenv.support import storage
from secenv.support.terminal import progress_bar

_COLOURS = 64


def write_gif(
    path: storage.PathLike,
    scenario: AnyScenario,
    scenes: Sequence[Scene],
    link: Link,
    precoder: Precoder,
    frames: int,
    progress: bool,
) -> None:
    """Animate at most `frames` evenly spaced slots. The link and precoder hold every slot."""
    viewer = Viewer(scenario)
    viewer.make_room(scenes)

    def draw(slot: int) -> np.ndarray:
        past = scenes[max(slot + 1 - HISTORY, 0) : slot + 1]
        return viewer.draw(past, link[slot], precoder[slot])

    slots = np.linspace(len(scenes) - 1, 0, min(frames, len(scenes))).round().astype(int)[::-1]
    # With one palette and no dithering, what stands still costs nothing after the first frame.
    samples = np.concatenate([draw(slot) for slot in slots[:: -(len(slots) // 4 + 1)]])
    palette = Image.fromarray(samples).quantize(_COLOURS, Image.Quantize.FASTOCTREE)
    first, *rest = (
        Image.fromarray(draw(slot)).quantize(palette=palette, dither=Image.Dither.NONE)
        for slot in progress_bar(slots, show=progress, unit="frame")
    )
    with storage.atomic(path) as scratch:
        first.save(
            scratch,
            "GIF",
            save_all=True,
            append_images=rest,
            duration=1000 // FRAMES_PER_SECOND,
            loop=0,
        )
