import subprocess
import sys
import time
from datetime import datetime

import pytest

from labctl import read
from labctl.bench.loading import load_bench
from labctl.engine import run
from labctl.engine.planning import plan_job
from labctl.safety.watchdog import Watchdog

SCRIPT = """
import sys
import numpy as np
from analysis.signals.tracking import match_clusters
from labctl.engine.promptness import import_early

import_early()
before = set(sys.modules)
# Both old clusters prefer one new cluster, and both new ones prefer one old cluster.
print(match_clusters(np.repeat([0, 0, 1], [4, 3, 3]), np.repeat([0, 1, 0], [4, 3, 3])))
print(set(sys.modules) - before)
"""


def test_clusters_that_split_during_a_feedback_need_no_further_import():
    ran = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True, check=True)
    assert ran.stdout.splitlines() == ["{0: 1, 1: 0}", "set()"]


@pytest.mark.parametrize(("owner", "step"), [(run, "import_early"), (Watchdog, "wait_until_ready")])
def test_the_recorded_start_comes_after_a_slow_preparation(served, monkeypatch, owner, step):
    prepare, prepared_at = getattr(owner, step), []

    def prepare_slowly(*arguments):
        prepare(*arguments)
        time.sleep(0.05)
        prepared_at.append(time.time())

    monkeypatch.setattr(owner, step, prepare_slowly)
    job = plan_job("hold", {"duration": 0.2}, bench=load_bench(served.file), out=served.out, report=False)
    assert run.Run(job).start().wait().outcome == "completed"
    with read(served.out) as recording:
        started = datetime.fromisoformat(recording.header.metadata["started"]).timestamp()
    assert started > prepared_at[0] - 0.001  # It is stored in whole milliseconds.
