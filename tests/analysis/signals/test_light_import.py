"""The live view and `labctl analyze` wait for this import, so the slow parts of SciPy must stay out of it."""

import subprocess
import sys


def test_importing_the_signal_analysis_leaves_out_the_slow_parts_of_scipy():
    program = "import sys, analysis.signals; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True)
    modules = set(loaded.stdout.split())
    assert "analysis.signals.detection" in modules
    assert not {"scipy.signal", "scipy.stats", "scipy.optimize"} & modules
