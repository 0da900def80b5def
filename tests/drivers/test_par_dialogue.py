import contextlib
from collections import deque

from hypothesis import given, settings
from hypothesis import strategies as st

from drivers.errors import InstrumentError
from drivers.transports.par_dialogue import ParDialogue
from drivers.transports.par_links import Reply

FATES = ["fine", "lost", "late", "doubled", "late and doubled", "garbled", "refused"]


class CountingLink:
    """Answers each query with the number of the line that asked it. Replies keep their order."""

    remedy = ""

    def __init__(self, fates):
        self.fates = deque(fates)
        self.lines = 0
        self.in_transit = deque()
        self.held = False

    def send(self, line, deadline):
        assert len(line) < 80
        self.lines += 1
        fate = self.fates.popleft() if self.fates else "fine"
        answers = {"ID": 2731, "ERR": 0}
        reply = Reply("\r".join(str(answers.get(query, self.lines)) for query in line.split(";")))
        if fate == "garbled":
            reply = Reply("#" + reply.text)
        if fate == "refused" and not line.startswith("ERR"):
            reply = Reply("", flagged=True)
        self.in_transit.extend([reply] * (0 if fate == "lost" else 2 if "doubled" in fate else 1))
        self.held = "late" in fate

    def receive(self, deadline):
        return self.in_transit.popleft() if self.in_transit and not self.held else Reply("", whole=False)

    def close(self):
        pass


@settings(max_examples=200)
@given(st.lists(st.sampled_from(FATES), max_size=40), st.lists(st.integers(1, 10), min_size=1, max_size=25))
def test_an_answer_always_belongs_to_the_last_line_sent(fates, counts):
    link = CountingLink(fates)
    dialogue = ParDialogue(link, "test", timeout=1)
    for count in counts:
        with contextlib.suppress(InstrumentError):
            assert dialogue.ask(";".join(["OVER"] * count), count) == [link.lines] * count


@given(st.sampled_from(FATES), st.integers(0, 3))
def test_any_single_fault_is_survived(fate, position):
    link = CountingLink(["fine"] * position + [fate])
    dialogue = ParDialogue(link, "test", timeout=1)
    for _ in range(6):
        assert dialogue.ask("READE", 1) == [link.lines]


def test_the_dialogue_recovers_after_a_long_silence():
    link = CountingLink(["lost"] * 300)
    dialogue = ParDialogue(link, "test", timeout=1)
    while link.fates:
        with contextlib.suppress(InstrumentError):
            dialogue.ask("CELL", 1)
    assert dialogue.ask("CELL", 1) == [301]
