"""A progress bar for plans that are made in a notebook."""

import html
import sys
from typing import Any

from gtfsplan.progress import Progress


class NotebookBar:
    """Draws each `Progress` in one place under the cell. Outside a notebook it does nothing."""

    def __init__(self) -> None:
        ipython = sys.modules.get("IPython")
        self._in_notebook = hasattr(ipython and ipython.get_ipython(), "kernel")
        self._handle: Any = None

    def __call__(self, progress: Progress) -> None:
        """Show the bar, or take it away once its step is done."""
        if not self._in_notebook:
            return
        bar = f'<progress value="{progress.done:.3f}"></progress> {html.escape(str(progress))}'
        shown = {"text/html": bar if progress.done < 1 else "", "text/plain": ""}
        if self._handle:
            self._handle.update(shown, raw=True)
        else:
            self._handle = sys.modules["IPython.display"].display(shown, raw=True, display_id=True)
