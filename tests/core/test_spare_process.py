import os
import signal
import threading

import psutil
import pytest

from strikeband.core import processes
from strikeband.core.spare_process import in_background, spare_process


def test_with_no_process_started_the_work_is_done_here():
    assert in_background(os.getpid)() == os.getpid()
    with spare_process():
        assert in_background(os.getpid)() == os.getpid()


def test_nested_blocks_share_one_process_which_ends_with_the_outermost():
    with spare_process() as outer:
        with spare_process() as inner:
            inner.start()
            pid = in_background(os.getpid)()
        outer.start()
        assert in_background(os.getpid)() == pid != os.getpid()
    assert not psutil.pid_exists(pid) and in_background(os.getpid)() == os.getpid()


def test_it_works_on_the_arguments_as_they_were_and_keeps_a_fault_of_the_function(capsys):
    with spare_process() as spare:
        spare.start()
        result = in_background(sum, numbers := [1, 2])
        numbers.append(4)
        assert result() == 3
        with pytest.raises(ValueError, match="'one'"):
            in_background(int, "one")()
    assert not capsys.readouterr().err


def test_work_is_done_here_if_it_cannot_be_sent_or_the_process_dies(capsys):
    with spare_process() as spare:
        spare.start()
        assert in_background(bool, threading.Lock())() is True
        os.kill(pid := in_background(os.getpid)(), signal.SIGSTOP)
        waiting = in_background(os.getpid)
        os.kill(pid, signal.SIGKILL)
        assert waiting() == in_background(os.getpid)() == os.getpid()
    assert capsys.readouterr().err.count("A spare process failed") == 1


def test_work_is_done_here_if_no_process_can_start(monkeypatch):
    def refuse(*_):
        raise BlockingIOError

    monkeypatch.setattr(processes, "start_processes", refuse)
    with spare_process() as spare:
        spare.start()
        assert in_background(os.getpid)() == os.getpid()
