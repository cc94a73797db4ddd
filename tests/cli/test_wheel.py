"""The wheel that `qdflow install` sends."""

import io
import os
import zipfile
from pathlib import Path

import qdflow
from qdflow.remote.install import build_wheel


def test_it_has_every_file_of_the_package():
    package, sent = Path(qdflow.__file__).parent, zipfile.ZipFile(io.BytesIO(build_wheel())).namelist()
    walked = os.walk(package, followlinks=True)
    files = [Path(folder, name) for folder, _, names in walked if "__pycache__" not in folder for name in names]
    assert {name for name in sent if name.startswith("qdflow/")} == {str(f.relative_to(package.parent)) for f in files}
