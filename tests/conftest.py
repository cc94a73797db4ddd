import itertools
import os
import shutil
from contextlib import chdir

import pytest

import qdflow
from qdflow.cluster.local import LocalSite
from tests.gate import Gate
from tests.reference import DATA


@pytest.fixture(scope="session", autouse=True)
def outside_the_checkout(tmp_path_factory):
    """For the fixtures that several tests share, and the processes that those start."""
    with chdir(tmp_path_factory.mktemp("shared")):
        yield


@pytest.fixture(autouse=True)
def own_folder(tmp_path):
    """Each test works in its `tmp_path`."""
    with chdir(tmp_path):
        yield


@pytest.fixture(scope="session")
def client():
    """The embedded cluster, started once."""
    with LocalSite().start() as cluster:
        yield cluster.client


@pytest.fixture(scope="session")
def process_client(client, tmp_path_factory):
    """Three real worker processes of one thread. The kernels are compiled first, so that not all three do it."""
    qdflow.run(electrons=4, shells=4, chunks=2, client=client, store=tmp_path_factory.mktemp("warm"))
    with LocalSite(workers=3).start() as cluster:
        yield cluster.client


@pytest.fixture
def run(client, tmp_path):
    """`qdflow.run` on the shared cluster, into a new store each time unless one is named."""
    serial = itertools.count()

    def run(*file, **parameters):
        return qdflow.run(*file, **{"client": client, "store": tmp_path / f"{next(serial)}.zarr", **parameters})

    return run


@pytest.fixture
def one_vector(monkeypatch):
    """Plans as if no matrix or block fitted, so that a well's parities and states are found one at a time."""
    monkeypatch.setattr("qdflow.methods.fci.estimate.block_estimate", lambda *_: None)
    monkeypatch.setattr("qdflow.methods.fci.estimate.is_diagonalised", lambda *_: False)


@pytest.fixture
def command(capsys, monkeypatch):
    """Runs a command in this process. Returns its exit status, output and error output."""
    from qdflow.cli.main import invoke

    monkeypatch.delenv("COLUMNS", raising=False)

    def command(line, *more):
        return invoke([*line.split(), *map(str, more)]), *capsys.readouterr()

    return command


@pytest.fixture
def gate(tmp_path_factory, monkeypatch):
    """For the processes that the test starts. This one is not behind it."""
    gate = Gate(tmp_path_factory.mktemp("gate"))
    monkeypatch.setenv("PYTHONPATH", str(gate.folder), prepend=os.pathsep)
    yield gate
    gate.open()


@pytest.fixture
def faulty_store(tmp_path):
    """A copy of a store in which qdflow 0.1.0 left wrong results and checkpoints."""
    return shutil.copytree(DATA / "store-with-faults.zarr", tmp_path / "faulty.zarr")
