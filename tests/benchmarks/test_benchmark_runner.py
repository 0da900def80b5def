import json
import sys
from types import SimpleNamespace

import pytest

from benchmarks.harness.result import Figure, Result
from benchmarks.harness.runner import main


@pytest.mark.parametrize(
    ("speed", "same", "verdict", "printed"),
    [
        (30.0, True, "met", "met"),
        (19.0, True, "MISSED", "MISSED"),
        (float("nan"), True, "MISSED", "MISSED"),
        (30.0, False, "DISAGREED", "void"),
    ],
)
def test_the_runner_reports_a_miss_or_a_disagreement(
    monkeypatch, capsys, tmp_path, speed, same, verdict, printed
):
    result = Result([Figure("speed", speed, "×", at_least=20)], {"same answer": same})
    monkeypatch.setitem(sys.modules, "made_up_row", SimpleNamespace(measure=lambda quick: result))

    status = main(["--json", str(tmp_path / "found.json")], {"row": "made_up_row"})

    line = next(line for line in capsys.readouterr().out.splitlines() if "speed" in line)
    assert line.split()[-3:] == ["≥", "20", printed]
    assert json.loads((tmp_path / "found.json").read_text("utf-8"))["rows"]["row"]["verdict"] == verdict
    assert status == (0 if verdict == "met" else 1)
