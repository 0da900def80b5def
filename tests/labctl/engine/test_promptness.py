import subprocess
import sys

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
