"""Runs `strikeband`, and sends itself a signal just before its Nth change to the workspace, the current folder.

    python saboteur.py SIGNAL N PATTERN ARGUMENTS...

Only changes to paths that match PATTERN count. With N = 0 it runs to the end and prints their number.
"""

import atexit
import os
import re
import signal
import sys

from strikeband.cli import script

name, target, pattern = sys.argv[1], int(sys.argv[2]), re.compile(sys.argv[3])
del sys.argv[1:4]
root, changes = os.path.realpath(os.curdir), 0


def count(event, arguments):
    global changes
    if event == "subprocess.Popen":
        where = str(arguments[2])
    elif event in ("os.rename", "os.link"):
        where = str(arguments[1])
    elif event in ("os.remove", "sqlite3.connect") or (event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR)):
        where = str(arguments[0])
    else:
        return
    if where.startswith(root) and pattern.search(where):
        changes += 1
        if changes == target:
            os.kill(os.getpid(), signal.Signals[name])


# A test run that a shell started in the background would pass on its deafness to Ctrl-C.
signal.signal(signal.SIGINT, signal.default_int_handler)
sys.addaudithook(count)
atexit.register(lambda: print(changes))
script()
