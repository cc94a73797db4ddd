"""This very version of qdflow, in an environment of its own on the cluster.

Each version gets a new environment, so the jobs of a run that is under way keep theirs. A link names the newest, and
is moved only once that one works.
"""

import base64
import hashlib

from qdflow.base.version import VERSION
from qdflow.remote.link import ENVIRONMENT, MARKER, Link
from qdflow.remote.wheel import WHEEL_NAME, build_wheel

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
        wheel=WHEEL_NAME,
        content=base64.encodebytes(wheel).decode(),
        marker=MARKER.decode(),
    )
    with link.run(script, f"qdflow could not be installed on {link.host}", _REMEDY):
        return str(link.ask("hello")["python"])
