"""What happens in the terminal neither ends a good run nor answers for the operator."""

import os
import signal
import subprocess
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


@pytest.mark.skipif(os.name == "nt", reason="Windows cannot send this signal to one process")
def test_ctrl_c_during_a_protocols_own_input_ends_with_status_130(served, eventually):
    child = served.launch("input('Which sample? ')", stdin=subprocess.PIPE)
    assert child.stdout.read(14) == "Which sample? "
    child.send_signal(signal.SIGINT)
    assert child.wait(60) == 130 and "Fatal" not in child.stderr.read() and not served.rig.cell_on


NOTEBOOK_CELL = """
import labctl

@labctl.protocol
def asking(bench):
    bench.set_potential(1.05)
    bench.cell_on()
    bench.ask("Stir the acid.")
    bench.result("sample", input("Which sample? "))

try:
    result = labctl.run(asking, report=False, faults=FAULTS, speed=5)
except labctl.RunFailed as failure:
    result = failure.result
print("ENDED", result.outcome, result.results)
"""


def test_prompts_work_in_a_notebook_and_give_way_to_an_interrupt_or_a_trip(tmp_path):
    manager = pytest.importorskip("jupyter_client.manager", reason="Jupyter is not installed")
    kernel, client = manager.start_new_kernel(cwd=str(tmp_path))

    def execute(on_prompt, faults=()):
        prompts, printed = [], []

        def prompted(message):
            prompts.append(message["content"]["prompt"])
            on_prompt()

        def shown(message):
            printed.append(message["content"].get("text", ""))

        code = NOTEBOOK_CELL.replace("FAULTS", repr(faults))
        client.execute_interactive(code, allow_stdin=True, stdin_hook=prompted, output_hook=shown, timeout=90)
        return prompts, "".join(printed)

    try:
        prompts, printed = execute(lambda: client.input("Ni 7"))
        assert prompts == ["Stir the acid. Then press Enter. ", "Which sample? "]
        assert "ENDED completed {'sample': 'Ni 7'}" in printed
        assert "ENDED aborted" in execute(kernel.interrupt_kernel)[1]
        assert "ENDED tripped" in execute(lambda: None, ["cell-enable-off@4"])[1]
    finally:
        client.stop_channels()
        kernel.shutdown_kernel(now=True)
