"""This very version of qdflow, in an environment of its own on the cluster.

Each version gets a new environment, so the jobs of a run that is under way keep theirs. A link names the newest, and
is moved only once that one works.

The wheel is packed from the installed files and metadata, since an installation from a wheel or from git keeps no
source tree. Its format is https://packaging.python.org/en/latest/specifications/binary-distribution-format/
"""

import base64
import hashlib
import io
import zipfile
from importlib.metadata import PackageNotFoundError, distribution
from pathlib import Path

from qdflow.base.errors import InputError
from qdflow.base.version import VERSION
from qdflow.remote.link import ENVIRONMENT, MARKER, Link

_DISTRIBUTION = "qdflow_manybody"
_WHEEL_NAME = f"{_DISTRIBUTION}-{VERSION}-py3-none-any.whl"
_PACKAGE = Path(__file__).parents[1]
# ** skips the link to the profiles.
_SHIPPED = ("**/*.py", "*.pyi", "py.typed", "**/*.csv", "**/*.jsonl", "**/*.toml", "*/*.yaml")

# The wheel is forced in first, or pip would be content with a qdflow that `setup` has put on the PYTHONPATH.
_SCRIPT = """\
install_qdflow() (
    set -eu
    cd
    mkdir -p {folder}
    cd {folder}
    if ! [ -e {name}/complete ] || ! {name}/bin/python -c 'import qdflow.remote.driver'; then
        is_new_enough='import sys; sys.exit(sys.version_info < (3, 11))'
        if {python} -c "$is_new_enough"; then
            {python} -m venv --clear {name}
        else
            for python in python3.13 python3.12 python3.11 python3.14 ''; do
                if command -v "$python" > /dev/null && "$python" -c "$is_new_enough"; then break; fi
            done
            [ -n "$python" ] || {{ echo 'There is no Python 3.11 or newer on the PATH.'; exit 1; }}
            "$python" -m venv --clear {name}
        fi
        {name}/bin/python -m base64 -d > {name}/{wheel} <<'END'
{content}END
        {name}/bin/python -m pip install --quiet --ignore-installed --no-deps {name}/{wheel}
        {name}/bin/python -m pip install --quiet --no-cache-dir {name}/{wheel}
        {name}/bin/python -c 'import qdflow.remote.driver, qdflow.graph.fci.states, qdflow.cluster.slurm.scripts'
        touch {name}/complete
    fi
    ln -sfn {name} {link}
)
install_qdflow </dev/null >&2
[ $? = 0 ] && echo && echo '{marker}{{}}'
"""
_REMEDY = (
    "The profile's `setup` must provide Python 3.11 or newer with venv, for example by `module load`, and a way for "
    "pip to reach a package index, such as PIP_INDEX_URL or PIP_FIND_LINKS. Any earlier installation stays in use."
)


def install(link: Link) -> str:
    """Returns the path of the environment's Python."""
    wheel = build_wheel()
    script = _SCRIPT.format(
        folder=link.folder,
        name=f"{ENVIRONMENT}-{VERSION}-{hashlib.sha256(wheel).hexdigest()[:10]}",
        link=ENVIRONMENT,
        python=link.own_python,
        wheel=_WHEEL_NAME,
        content=base64.encodebytes(wheel).decode(),
        marker=MARKER.decode(),
    )
    with link.run(script, f"qdflow could not be installed on {link.host}", _REMEDY):
        return str(link.ask("hello")["python"])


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
