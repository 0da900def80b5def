"""python -m benchmarks [ROW...] [--quick] [--json FILE]"""

import sys

from benchmarks.harness.runner import main

ROWS = (
    "start_up", "hold", "recording", "text_files", "long_analysis", "phase_reduction", "exact_clusters",
    "brusselators", "phase_model", "cell", "compiled_code", "control_loop", "feedback_loop", "window",
    "browsing", "library", "day",
)  # fmt: skip

if __name__ == "__main__":
    sys.exit(main(sys.argv[1:], {name: f"benchmarks.{name}" for name in ROWS}))
