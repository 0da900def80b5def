from bisect import bisect

import pytest

LADDER = ["steady", 2, 3, 4, 5, "desynchronized", 1]


def like_the_paper(potential, coupling, seconds):
    state = LADDER[bisect([1.0, 1.035, 1.075, 1.1, 1.12, 1.2], potential)]
    return 1 if coupling > 0 and state != "steady" else state


@pytest.mark.parametrize("wanted", [1, 2, 3, 4, 5])
def test_the_search_finds_each_number_of_clusters_and_leaves_the_array_in_it(wanted, imagined):
    found, bench = imagined("search_clusters", like_the_paper, clusters=wanted, lowest=0.9, highest=1.5)
    assert found["n_clusters"] == like_the_paper(bench.potential, bench.coupling.coupling, 0) == wanted
    assert bench.is_on
    assert bench.results["search"]["trials"] <= 6


def test_clusters_that_do_not_hold_send_the_search_to_the_next_coupling(imagined):
    def fleeting(potential, coupling, seconds):
        return (
            "desynchronized"
            if coupling > -0.9 and seconds > 750
            else like_the_paper(potential, coupling, seconds)
        )

    found, _ = imagined("search_clusters", fleeting, clusters=3)
    assert found["coupling"] == pytest.approx(-0.92, abs=0.005)


@pytest.mark.parametrize("above", ["desynchronized", 4])
def test_the_search_crosses_the_desynchronized_gaps_between_the_states_of_unequal_wires(above, imagined):
    ladder = ["steady", 2, "desynchronized", 3, above]

    def with_gaps(potential, coupling, seconds):
        return ladder[bisect([1.0, 1.032, 1.042, 1.062], potential)]

    found, bench = imagined("search_clusters", with_gaps, clusters=3)
    assert found["n_clusters"] == 3
    assert bench.results["search"]["trials"] <= 6


def test_a_number_that_never_occurs_is_sought_at_other_couplings_and_then_given_up(imagined):
    found, bench = imagined("search_clusters", like_the_paper, clusters=7, trials=8)
    assert found is None
    assert bench.results["search"] == {"clusters": 7, "trials": 8, "found": None}
    assert len({row["coupling"] for row in bench.results["observations"]}) == 2


def test_on_the_simulated_cell_the_search_climbs_out_of_the_steady_state(run, report_of):
    recording = run("search_clusters", clusters=1, lowest=0.84, highest=1.1, duration=60, confirm=30)
    assert [row["state"] for row in recording.results["observations"]] == ["steady", "clustered"]
    assert recording.clusters().sizes == (16,)
    assert "Found in 2 trials" in report_of(recording)[1]
