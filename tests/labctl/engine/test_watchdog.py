"""The watchdog acts when it must, and only then."""

import os
import signal
import threading
import time
from contextlib import closing

import pytest

from drivers.potentiostat import connect
from labctl.safety.lock import bench_lock
from labctl.safety.watchdog import Watchdog
from labctl.safety.watchdog_process import _keep_trying


@pytest.fixture
def left_on(served):
    with closing(connect("par273a", served.rig.potentiostat_address)) as potentiostat:
        potentiostat.initialize()
        potentiostat.cell_on()
    return served


@pytest.mark.skipif(os.name == "nt", reason="Windows cannot stop a process with a signal")
def test_a_stall_of_the_whole_computer_is_not_taken_for_a_hang(left_on):
    with closing(Watchdog(left_on.bench)) as watchdog:
        watchdog.wait_until_ready()
        watchdog.arm()
        time.sleep(0.3)
        with watchdog._writing:
            time.sleep(0.1)
            watchdog._process.send_signal(signal.SIGSTOP)
            time.sleep(2.2)
            watchdog._process.send_signal(signal.SIGCONT)
            time.sleep(0.1)
        time.sleep(0.5)
        assert watchdog.on_duty and left_on.rig.cell_on
        watchdog.disarm()


def test_it_outlasts_a_new_run_that_could_not_switch_off_either(left_on):
    trying = threading.Thread(target=_keep_trying, args=(left_on.bench.potentiostat.connection, 60))
    with bench_lock(left_on.bench.potentiostat.address):
        trying.start()
        time.sleep(1.5)
        assert left_on.rig.cell_on
    trying.join()
    assert not left_on.rig.cell_on
