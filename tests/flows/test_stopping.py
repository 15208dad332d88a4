import subprocess
import sys

DEAF_AT_FIRST = """
import os, signal, time
from strikeband.flows.runtime.stopping import stopped_by_sigterm

with stopped_by_sigterm(repeat_seconds=0.1):
    signal.signal(signal.SIGTERM, lambda *_: signal.signal(signal.SIGTERM, signal.default_int_handler))
    try:
        os.kill(os.getpid(), signal.SIGTERM)
        time.sleep(600)
    except KeyboardInterrupt:
        print("stopped")
"""


def test_a_sigterm_that_another_handler_swallows_still_stops_the_process():
    done = subprocess.run([sys.executable, "-P", "-c", DEAF_AT_FIRST], capture_output=True, text=True, timeout=120)
    assert (done.returncode, done.stdout, done.stderr) == (0, "stopped\n", "")
