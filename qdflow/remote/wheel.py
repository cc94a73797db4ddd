"""A wheel of the qdflow that is running.

It is packed from the installed files and metadata, since an installation from a wheel or from git keeps no source tree
to build from. The format is https://packaging.python.org/en/latest/specifications/binary-distribution-format/
"""

import base64
import hashlib
import io
import zipfile
from importlib.metadata import PackageNotFoundError, distribution
from pathlib import Path

from qdflow.base.errors import InputError
from qdflow.base.version import VERSION

_DISTRIBUTION = "qdflow_manybody"
WHEEL_NAME = f"{_DISTRIBUTION}-{VERSION}-py3-none-any.whl"
_PACKAGE = Path(__file__).parents[1]
_SHIPPED = ("**/*.py", "*.pyi", "py.typed", "**/*.csv", "**/*.toml", "**/*.yaml")


def build_wheel() -> bytes:
    """The same files give the same bytes, so a digest of it tells whether an installation is this very version."""
    paths = sorted(path for pattern in _SHIPPED for path in _PACKAGE.glob(pattern))
    files = {f"qdflow/{path.relative_to(_PACKAGE).as_posix()}": path.read_bytes() for path in paths}
    about = f"{_DISTRIBUTION}-{VERSION}.dist-info"
    files |= {f"{about}/{name}": "".join(f"{line}\n" for line in lines).encode() for name, lines in _metadata().items()}
    record = [f"{name},sha256={_digest(content)},{len(content)}\n" for name, content in files.items()]
    files[f"{about}/RECORD"] = "".join([*record, f"{about}/RECORD,,\n"]).encode()

    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, content in files.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)  # a bare ZipInfo has a fixed date
    return packed.getvalue()


def _metadata() -> dict[str, list[str]]:
    try:
        installed = distribution(_DISTRIBUTION)
    except PackageNotFoundError:
        raise InputError("this qdflow is not installed, so its needs are unknown. Run `pip install .` first.") from None
    return {
        "METADATA": [
            *("Metadata-Version: 2.1", f"Name: {installed.name}", f"Version: {VERSION}"),
            f"Requires-Python: {installed.metadata['Requires-Python']}",
            *(f"Requires-Dist: {needed}" for needed in installed.requires or [] if "extra ==" not in needed),
        ],
        "WHEEL": ["Wheel-Version: 1.0", "Generator: qdflow", "Root-Is-Purelib: true", "Tag: py3-none-any"],
        "entry_points.txt": ["[console_scripts]", *(f"{each.name} = {each.value}" for each in installed.entry_points)],
    }


def _digest(content: bytes) -> str:
    return base64.urlsafe_b64encode(hashlib.sha256(content).digest()).decode().rstrip("=")
