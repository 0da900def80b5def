import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from labctl import InputError
from labctl.bench.dummy_record import record_dummy_test, require_dummy_test
from labctl.bench.loading import EXAMPLE, load_bench, save_simulated_bench, with_changes
from labctl.bench.simulation import default_bench

TEXT = EXAMPLE.read_text(encoding="utf-8")
BY_HAND = TEXT[TEXT.index('kind = "manual"') : TEXT.index("# Or soldered")]
LADDER = """kind = "relays"
address = "COM4"
base_ohms = 100
sections = [{ relays = [0], ohms = 1 }, { relays = [1], ohms = 2 }]
"""
TERMINALS = '# terminals = { rse = "Dev1/ai128:129" }'


def load(folder, text, encoding="utf-8"):
    path = folder / "my bench.toml"
    path.write_bytes(text.encode(encoding))
    return load_bench(path)


def test_the_example_describes_the_papers_array():
    bench = load_bench(EXAMPLE)
    plan = bench.plan(-0.88, 652)
    assert (bench.wires, bench.grid, bench.positions[9]) == (64, (8, 8), (1, 1))
    assert (plan.parallel_ohms, plan.compensation_ohms) == (5433, 74.7)
    assert bench.parallel.kind == bench.series.kind == "manual"
    assert not any(each.in_upper_bank for each in bench.wire_inputs)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_saved_by_notepad_reads_the_same(tmp_path, encoding):
    text = TEXT.replace("64 nickel wires", "Büro").replace("\n", "\r\n")
    assert load(tmp_path, text, encoding).as_table() == load_bench(EXAMPLE).as_table() | {"name": "Büro"}


@pytest.mark.parametrize(("code_page", "name"), [("cp1251", "Никель"), ("cp932", "ニッケル電極")])
def test_an_ansi_file_is_read_in_the_computers_own_code_page(tmp_path, monkeypatch, code_page, name):
    monkeypatch.setattr("locale.getencoding", lambda: code_page)
    assert load(tmp_path, TEXT.replace("64 nickel wires", name), code_page).name == name


def test_a_file_in_a_foreign_code_page_is_asked_for_as_utf8(tmp_path, monkeypatch):
    monkeypatch.setattr("locale.getencoding", lambda: "UTF-8")
    with pytest.raises(InputError, match="save it as UTF-8"):
        load(tmp_path, TEXT.replace("64 nickel wires", "ニッケル、電極"), "cp932")


@pytest.mark.parametrize(
    ("right", "wrong", "clue"),
    [
        ("rate_hz = 200", "rate_Hz = 200", r"\[daq\] rate_Hz is not a known key. Did you mean rate_hz"),
        ("rate_hz = 200", "rate_hz = -1", r"\[daq\] rate_hz is '-1', but it should be greater than 0"),
        ("rate_hz = 200", "rate_hz = 200,", "not valid TOML.*line"),
        ('terminal = "differential"', "", r"\[daq\] terminal is missing"),
        ("gain = 0.001", "gain = [0.001, 0.002]", "2 entries for 64 wires"),
        ("gain = 0.001", "gain = 0", "gain other than 0"),
        ("gain = 0.001", "gain = nan", r"\[daq\] gain"),
        ('"Dev1/ai128"', '"Dev1/ai7"', "ai7 2 times"),
        ("rows = 8", "rows = 7", "7 × 8"),
        ("current_range = 0.01", "current_range = 10", "no 10 A range"),
        ('"par273a"', '"par263"', "no driver.*par273a"),
        ('kind = "manual"', 'kind = "relais"', "kind must be one of 'relays'"),
        (BY_HAND, LADDER.replace("[1]", "[0]"), "Relay 0 is named 2 times"),
        (BY_HAND, LADDER.replace("base_ohms = 100", "base_ohms = 0"), "short the wires"),
        ('# compensation = "mantissa-exponent"', 'compensation = "1;CELL 1"', "no form.*half-steps"),
        ("reads_per_second = 10", "reads_per_second = 0", r"\[daq\] reads_per_second"),
        ('board = "PXIe-6365"', 'board = { Dev2 = "PXIe-6365" }', "does not say what Dev1 is"),
        ('board = "PXIe-6365"', "board = 6365", r"\[daq\] board is '6365'"),
        (TERMINALS, 'terminals = { rse = "Dev1/ai130" }', "ai130, which is not the input of a wire"),
        (TERMINALS, 'terminals = { rse = "Dev1/ai128", nrse = "Dev1/ai128" }', "two modes"),
        (TERMINALS, 'terminals = { single = "Dev1/ai128" }', r"\[daq\] terminals.*'rse'"),
        ("[-1.0, 2.0]", "[2.0, -1.0]", "lowest, highest"),
        ("format_version = 1", "format_version = 2", "Upgrade labctl"),
        ("format_version = 1", "output = 3", r"output must be a table. Write \[output\]"),
        ("format_version = 1", "simulated = true", "not a simulator's"),
    ],
)
def test_a_mistake_is_named_with_its_key(tmp_path, right, wrong, clue):
    assert right in TEXT
    with pytest.raises(InputError, match=f"my bench.toml.*{clue}"):
        load(tmp_path, TEXT.replace(right, wrong, 1))


WITH_OUTPUT = TEXT + '\n[output]\nchannel = "Dev1/ao0"\ngain = 1.0\nlimit = 0.25\n'


def test_the_examples_output_is_valid_once_its_comment_signs_are_removed(tmp_path):
    start, end = TEXT.index("# [output]"), TEXT.index("[parallel]")
    table = "\n".join(line.removeprefix("# ") for line in TEXT[start:end].splitlines())
    bench = load(tmp_path, TEXT + table)
    assert bench.output_latency == load(tmp_path, WITH_OUTPUT).output_latency == 0.225
    assert load_bench(EXAMPLE).output is None and "output" not in load_bench(EXAMPLE).as_table()


def test_the_default_latency_allows_for_a_read_and_the_lag(tmp_path):
    assert default_bench().output_latency == 0.145
    assert load(tmp_path, WITH_OUTPUT + "lag = 0.01").output_latency == 0.235


@pytest.mark.parametrize(
    ("changes", "clue"),
    [
        ({"channel": "Dev1/ai0"}, "not a single analog output. Write it like Dev1/ao0"),
        ({"channel": "Dev1/ao0:1"}, "not a single analog output"),
        ({"channel": "Dev1/ao0,Dev1/ao1"}, "not a single analog output"),
        ({"gain": 0}, "gain other than 0"),
        ({"gain": True}, "gain is 'True'"),
        ({"gain": -0.01}, "needs 25 V from Dev1/ao0, which gives 10 V at most"),
        ({"offset": 9.9}, "needs 10.15 V"),
        ({"limit": 250}, "needs 250 V"),
        ({"limit": -0.1}, "limit is '-0.1', but it should be greater than 0"),
        ({"limit": None}, "limit is missing"),
        ({"lag": -0.01}, "lag is '-0.01'"),
        ({"latency": 0.12}, "latency is 0.12 s.*take 0.12 s.*reads_per_second"),
        ({"latency": 0.15, "lag": 0.05}, "take 0.17 s"),
        ({"latency": 150}, "latency is '150'"),
        ({"limits": 0.1}, "limits is not a known key. Did you mean limit"),
    ],
)
def test_a_mistake_in_the_output_is_named(tmp_path, changes, clue):
    text = with_changes(WITH_OUTPUT, {f"output.{key}": value for key, value in changes.items()})
    with pytest.raises(InputError, match=rf"my bench.toml: \[output\] .*{clue}"):
        load(tmp_path, text)


KEYS = [line for line in TEXT.splitlines() if " = " in line and line[0].isalpha()]


@given(
    st.sampled_from(KEYS), st.sampled_from(['""', "true", "[]", "{}", "-1", "1e400", "[[0]]", "1979-05-27"])
)
def test_any_value_gives_a_bench_or_our_own_error(tmp_path_factory, line, value):
    text = TEXT.replace(line, f"{line.partition(' = ')[0]} = {value}")
    try:
        assert load(tmp_path_factory.mktemp("bench"), text).wires == 64
    except InputError as error:
        assert "\n" not in str(error)


def test_a_simulators_file_never_replaces_a_real_one(tmp_path):
    real = load(tmp_path, TEXT).path
    with pytest.raises(InputError, match="exists"):
        save_simulated_bench(default_bench(), real)
    assert real.read_text(encoding="utf-8") == TEXT


def test_the_dummy_cell_test_counts_only_for_the_instrument_that_passed_it(tmp_path):
    bench = load(tmp_path, TEXT)
    tested = {"model": "PAR 273A", "firmware": "202", "address": bench.potentiostat.address}
    record_dummy_test(bench, tested, True, [])
    require_dummy_test(bench, tested)
    with pytest.raises(InputError, match="dummy-cell"):
        require_dummy_test(bench, tested | {"firmware": "203"})
    other_form = load(
        tmp_path, TEXT.replace('# compensation = "mantissa-exponent"', 'compensation = "steps"')
    )
    with pytest.raises(InputError, match="dummy-cell"):
        require_dummy_test(other_form, tested)
    record_dummy_test(bench, tested, False, [])
    with pytest.raises(InputError, match="dummy-cell"):
        require_dummy_test(bench, tested)


def test_a_pass_recorded_by_the_first_release_still_counts(tmp_path):
    bench = load(tmp_path, TEXT)
    tested = {"model": "PAR 273A", "firmware": "202", "address": bench.potentiostat.address}
    record = {"passed": True, "date": "2026-12-01T10:00:00+00:00", "potentiostat": tested, "readings": []}
    (tmp_path / "my bench.dummy-test.json").write_text(json.dumps(record))
    require_dummy_test(bench, tested | {"terminator": "CR"})
    with pytest.raises(InputError, match="dummy-cell"):
        require_dummy_test(bench, tested | {"address": "COM9"})


def test_pasted_dashes_spaces_and_quotes_are_read_as_typed_but_the_name_is_kept(tmp_path):
    named = TEXT.replace("64 nickel wires", "Ni\u00a064 – left")
    pasted = (
        named.replace("rows = ", "rows\u00a0=\u00a0")
        .replace("[-1.0,", "[−1.0,")
        .replace('"PXIe-6365"', "“PXIe–6365”")
        .replace('"GPIB0::14::INSTR"', '"GPIB0::14::INSTR\u00a0"')
    )
    bench = load(tmp_path, pasted)
    assert bench.as_table() == load(tmp_path, named).as_table()
    assert bench.name == "Ni\u00a064 – left"
    assert load(tmp_path, with_changes(pasted, {"array.total_ohms": 700})).array.total_ohms == 700
