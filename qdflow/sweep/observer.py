"""How a run tells whoever started it what is going on."""

import warnings
from pathlib import Path
from typing import Any

from qdflow.base.errors import QdflowWarning
from qdflow.cluster.dashboard.board import Outlook
from qdflow.model.point import Point


class Observer:
    """Silent but for warnings. All calls come from the thread that started the run."""

    def began(self, store: Path, points: int, to_run: int) -> None:
        pass

    def grew(self, to_run: int) -> None:
        """This many further points have joined a sweep that runs."""

    def connected(self, dashboard: str | None) -> None:
        pass

    def progressed(self, point: Point, progress: dict[str, Any]) -> None:
        """`progress` is empty at first, then has iterations, last_energy and residual."""

    def looked_ahead(self, outlook: Outlook) -> None:
        pass

    def ended(self, point: Point, ending: dict[str, Any] | None) -> None:
        """`ending` is the result or attempt as it is stored; None if the point goes back into the queue."""

    def note(self, text: str) -> None:
        pass

    def warn(self, text: str) -> None:
        warnings.warn(text, QdflowWarning, stacklevel=2)
