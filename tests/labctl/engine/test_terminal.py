"""What happens in the terminal neither ends a good run nor answers for the operator."""

import os
import sys
import threading
import time

import pytest

from labctl import protocol
from labctl.engine.planning import plan_job
from labctl.engine.run import Run
from labctl.terminal.following import follow


@pytest.mark.skipif(os.name == "nt", reason="Windows has no pseudo-terminals")
def test_an_enter_pressed_before_a_prompt_does_not_confirm_it(tmp_path, monkeypatch, eventually):
    keyboard, terminal = os.openpty()
    os.write(keyboard, b"\n")
    run = Run(plan_job(protocol(ask), out=tmp_path / "run.h5", report=False))
    following = threading.Thread(target=follow, args=(run,), kwargs={"progress": False})
    with os.fdopen(keyboard, "wb", buffering=0) as keys, os.fdopen(terminal, encoding="utf-8") as stdin:
        monkeypatch.setattr(sys, "stdin", stdin)
        following.start()
        eventually(lambda: run.status().prompt or run.result)
        time.sleep(0.6)
        still_asking = run.status().prompt
        eventually(lambda: keys.write(b"\n") and run.wait(0.1))
        following.join()
    assert still_asking and run.result.outcome == "completed"


def ask(bench):
    bench.ask("Set R_p.")


def test_a_state_that_cannot_be_shown_does_not_end_the_run(tmp_path, monkeypatch):
    looked = threading.Event()

    def fail(run):
        looked.set()
        raise FloatingPointError

    def steps(bench):
        looked.wait(90)
        bench.wait(1)

    monkeypatch.setenv("TTY_COMPATIBLE", "1")
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setattr(Run, "clusters", fail)
    run = Run(plan_job(protocol(steps), out=tmp_path / "run.h5", report=False))
    assert follow(run).outcome == "completed" and looked.is_set()
