"""The real command in a terminal of a given size, and what a person sees there."""

import fcntl
import os
import pty
import struct
import subprocess
import termios
from contextlib import suppress

import pyte

from tests.processes import QDFLOW


def screens_of(folder, line, columns=80, lines=60, program=QDFLOW):
    """Yields the lines on the screen after each piece of output."""
    ours, theirs = pty.openpty()
    fcntl.ioctl(theirs, termios.TIOCSWINSZ, struct.pack("HHHH", lines, columns, 0, 0))
    environment = {name: value for name, value in os.environ.items() if name not in ("COLUMNS", "LINES")}
    screen = pyte.Screen(columns, lines)
    stream = pyte.ByteStream(screen)
    streams = dict.fromkeys(("stdin", "stdout", "stderr"), theirs)
    with subprocess.Popen([*program, *line.split()], cwd=folder, env=environment | {"TERM": "xterm"}, **streams):
        os.close(theirs)
        with open(ours, "rb", buffering=0) as output, suppress(OSError):  # how Linux ends a terminal's output
            while data := output.read(65536):
                stream.feed(data)
                yield [text.rstrip() for text in screen.display if text.strip()]
