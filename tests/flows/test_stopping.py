import subprocess
import sys

SIGNALLED_IN_A_FINALISER = """
import signal, time
from strikeband.flows.serve import stopped_by_signals

class Garbage:
    def __del__(self):
        signal.raise_signal(signal.SIGTERM)

try:
    with stopped_by_signals():
        Garbage()
        time.sleep(600)
except KeyboardInterrupt:
    print("stopped")
"""


def test_a_sigterm_that_arrives_inside_a_finaliser_still_stops_the_process():
    command = [sys.executable, "-P", "-c", SIGNALLED_IN_A_FINALISER]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert (done.returncode, done.stdout, done.stderr) == (0, "stopped\n", "")
