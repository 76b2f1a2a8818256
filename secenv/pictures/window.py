"""A window that shows frames, where there is a display."""

import time
from typing import Any

import numpy as np


class Window:
    """A Matplotlib window that paces its frames. Without a display it is never open."""

    def __init__(self, title: str, frames_per_second: float) -> None:
        from matplotlib import pyplot

        self._pyplot, self._period, self._due = pyplot, 1 / frames_per_second, 0.0
        self._image: Any = None
        self._figure: Any = None
        try:
            self._figure = pyplot.figure(figsize=(8, 4.48), dpi=100)
        except Exception:  # each toolkit has an error of its own for a missing display
            return
        if self._figure.canvas.required_interactive_framework is None:
            pyplot.close(self._figure)
            self._figure = None
        else:
            self._figure.canvas.manager.set_window_title(title)
            self._figure.show()

    @property
    def has_display(self) -> bool:
        """Whether a window could be opened."""
        return self._figure is not None

    @property
    def is_open(self) -> bool:
        """Whether it was opened, and nobody has closed it since."""
        return self.has_display and self._pyplot.fignum_exists(self._figure.number)

    def show(self, frame: np.ndarray) -> None:
        """Put up a frame, once the one before has had its time."""
        if self._image is None:
            axes = self._figure.add_axes((0, 0, 1, 1))
            axes.set_axis_off()
            self._image = axes.imshow(frame)
        self._image.set_data(frame)
        time.sleep(max(self._due - time.monotonic(), 0))
        self._due = time.monotonic() + self._period
        self._figure.canvas.draw_idle()
        self._figure.canvas.flush_events()

    def close(self) -> None:
        """Take the window down."""
        if self.has_display:
            self._pyplot.close(self._figure)
