import io
import os
import pickle
import signal
import subprocess
import sys
from contextlib import closing
from datetime import date

import psutil
import pytest

import strikeband
from strikeband.core import params_file
from strikeband.models.errors import StrikebandError
from strikeband.models.market.calendar import add_months
from strikeband.models.market.history import History
from strikeband.tasks.calibrate.market_data import atm_history
from strikeband.tasks.calibrate.pool import ProcessPool, code_here, on_worker
from strikeband.tasks.calibrate.results import Batch, at_the_money_rows
from support import CAHILL, survivors

# It has no `if __name__ == "__main__"`, like most analysts' scripts.
SCRIPT = """
import pickle, sys, time
from strikeband.tasks.calibrate.pool import ProcessPool
print("started", flush=True)
batch, pool = pickle.loads(open(sys.argv[1], "rb").read()), ProcessPool(2)
try:
    print(len(pool.compute(batch.compute, "calibrate NG")["bands"]), flush=True)
    time.sleep(600)
except KeyboardInterrupt:
    pool.close()
"""


def batch_of(*models):
    dataset = strikeband.read(CAHILL, params={"rates.fallback": 0.05}).dataset
    day = dataset.day(dataset.keys[0])
    history = History(dataset.futures["NG"], atm_history(at_the_money_rows([day]), "NG"))
    return Batch({dataset.keys[0]: list(models)}, pickle.dumps([day]), history, params_file.load().params)


def test_a_product_can_be_pickled_while_another_thread_asks_it_for_expiries():
    product, months = params_file.load().params.markets["NG"], (add_months("2030-01", count) for count in range(500))

    class Interrupted(pickle.Pickler):
        def reducer_override(self, value):
            # This stands for the other thread, which can run whenever pickling calls Python code.
            if isinstance(value, date):
                product.option_expiry(next(months))
            return NotImplemented

    Interrupted(file := io.BytesIO()).dump(product)
    assert pickle.loads(file.getvalue()).option_expiry("2030-01") == product.option_expiry("2030-01")


def test_a_worker_that_dies_gives_a_clear_error():
    batch, others = batch_of("black"), set(psutil.Process().children())
    with closing(ProcessPool(2)) as pool:
        assert pool.compute(batch.compute, "calibrate NG") == batch.compute()
        workers = [each for each in set(psutil.Process().children()) - others if "tracker" not in str(each.cmdline())]
        assert len(workers) == 2
        for worker in workers:
            worker.kill()
        with pytest.raises(StrikebandError, match=r"a worker process died.*calibrate NG.*fewer --workers"):
            pool.compute(batch.compute, "calibrate NG")


def test_a_worker_with_other_code_refuses_the_batch():
    with pytest.raises(StrikebandError, match="install the same release"):
        on_worker([*code_here()[:-1], "another revision"], batch_of("black").compute)


@pytest.mark.parametrize("ending", ["kill", "ctrl-c"])
def test_no_worker_outlives_its_parent_or_runs_the_users_script(tmp_path, ending):
    (tmp_path / "batch").write_bytes(pickle.dumps(batch_of("black")))
    (tmp_path / "script.py").write_text(f"import signal; signal.signal(2, signal.default_int_handler){SCRIPT}")
    (folder := tmp_path / "folder").mkdir()
    (folder / "random.py").write_text("raise SystemExit('a file of the user was imported')")
    options = {"env": os.environ | {"TRIAL": str(tmp_path)}, "cwd": folder, "start_new_session": True, "text": True}
    command = [sys.executable, tmp_path / "script.py", tmp_path / "batch"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, **options) as parent:
        assert [parent.stdout.readline(), parent.stdout.readline()] == ["started\n", "2\n"]
        assert len(psutil.Process(parent.pid).children()) >= 2
        if ending == "kill":
            parent.kill()
        else:
            os.killpg(parent.pid, signal.SIGINT)
        assert survivors(tmp_path) == []
        output, errors = parent.communicate()
    assert output == "" and "Traceback" not in errors
