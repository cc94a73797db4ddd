from types import SimpleNamespace

from qdflow.cluster.dashboard.board import Board
from qdflow.model.point import Point
from qdflow.store.writer import StoreWriter
from qdflow.sweep.running.progress import Progress


def test_what_all_workers_say_is_shown_once_and_what_concerns_a_point_each_time(tmp_path):
    notes, warnings, point = [], [], Point.of("fci", 2, 3)
    observer = SimpleNamespace(note=notes.append, warn=warnings.append)
    with StoreWriter(tmp_path / "store") as store:
        store.add(point, None)
        store.flush()
        progress = Progress(store, None, Board(), observer, 1)
        for _ in range(2):
            progress.show({"warning": "no cache"})
            progress.show({"remark": "compiling"})
            progress.show({"key": point.key, "remark": "going on alone"})
            progress.show({"key": point.key, "warning": "disk full"})
    assert notes == ["compiling", "going on alone"]
    assert warnings == ["no cache", *[f"{point.caption()}: disk full"] * 2]
