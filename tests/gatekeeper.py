"""The other side of a `Gate`. Python runs a copy of this, as `sitecustomize`, in every process behind the gate.

It watches the creation of files, and so needs to know nothing of qdflow's code.
"""

import json
import os
import re
import sys
import time

_FOLDER = os.path.dirname(__file__)
_IN_A_CHECKPOINT = re.compile(r"/checkpoints/\w+(?P<stage>-family|-basis\d+|)-(?P<serial>\d+)-\w+/(?P<file>.+)")


def _hold_if_ordered(event, arguments):
    if event == "os.rename":
        path = arguments[1]
    elif event == "open" and arguments[2] & os.O_CREAT:
        path = arguments[0]
    else:
        return
    if place := _IN_A_CHECKPOINT.search(str(path)):
        while order := _order_for(place):
            with open(f"{_FOLDER}/held-{order['number']}", "w"):
                time.sleep(0.02)


def _order_for(place):
    with open(f"{_FOLDER}/order.json") as file:
        order = json.load(file)
    is_meant = order and (order["file"], order["stage"]) == (place["file"], place["stage"])
    return order if is_meant and int(place["serial"]) >= order["after"] else None


sys.addaudithook(_hold_if_ordered)
