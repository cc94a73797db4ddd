"""Programs that some tests need and pip cannot install."""

import os
import shutil

import pytest

SEARCH_PATH = os.pathsep.join([os.environ["PATH"], "/usr/sbin"])


def require(what, *programs, root=False):
    """Skip, saying why, unless everything is there. In CI a skip is a failure."""
    missing = [program for program in programs if not shutil.which(program, path=SEARCH_PATH)]
    if missing or (root and os.geteuid()):
        reason = f"{what} needs " + (f"{', '.join(missing)} (see .ci/run)" if missing else "root")
        (pytest.fail if os.environ.get("QDFLOW_TEST_EVERYTHING") else pytest.skip)(reason)
    return [shutil.which(program, path=SEARCH_PATH) for program in programs]
