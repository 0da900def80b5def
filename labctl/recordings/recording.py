"""A recording as its readers see it, whatever kind of file it came from."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol, Self

import numpy as np
from numpy.typing import NDArray

from labctl.errors import InputError, OptionNeeded
from labctl.recordings import timeline
from labctl.recordings.circuit import OUTPUT, OUTPUT_EVENTS, CircuitLog, circuit_events
from labctl.recordings.output import Played, played_of
from labctl.run_details import RunDetails
from labctl.stream import Event, Header, Outcome
from labctl.units import CURRENT_UNITS, POTENTIAL_UNITS

if TYPE_CHECKING:
    from analysis.signals import CircuitSettings, Clusters


class SampleSource(Protocol):
    """Where a recording's samples are kept. It is asked only for 0 <= start < stop <= len(source)."""

    def __len__(self) -> int: ...

    def currents(self, start: int, stop: int) -> NDArray[np.float32]:
        """Samples × wires, in amperes, and NaN where a value is missing. In volts, if it holds potentials."""

    def monitors(self, start: int, stop: int) -> NDArray[np.float32]:
        """Samples × monitors, in the order of the header's."""

    def close(self) -> None: ...


class Recording:
    """An open recording, as `labctl.read` returns it. Use it in a `with` block, or call `close`.

    Samples stay in the file until you ask for them. Times are sample indices from 0, and a range leaves out
    its `stop`. Wires count from 0. Reading samples raises `InputError` if the file is closed or damaged.

    Attributes:
        path: The file.
        rate_hz: Samples per second.
        samples: The number of samples, including lost ones.
        channels: The number of wires.
        outcome: "completed", "aborted", "tripped", "failed", "interrupted" or "running".
        header: Has `wires` (their names), `grid` (rows, columns), `positions` (each wire's row and column),
            `monitors` (each monitor's name and unit) and `metadata` (see docs/recordings.md).
        assumptions: Sentences that say what labctl assumed or left out when it read the file.
        holds: What the file has for each wire: "currents" or "potentials".
    """

    def __init__(
        self,
        path: str | Path,
        header: Header,
        source: SampleSource,
        *,
        outcome: Outcome = "completed",
        events: Iterable[Event] = (),
        assumptions: Iterable[str] = (),
        transcript: Callable[[], Iterable[Event]] = tuple,
    ) -> None:
        self.path = Path(path)
        self.header = header
        self.rate_hz = header.rate_hz
        self.samples = len(source)
        self.channels = len(header.wires)
        self.outcome = outcome
        self.assumptions = tuple(assumptions)
        self.holds: str = header.metadata.get("holds", "currents")
        """What the file has for each wire: "currents" or "potentials"."""
        self.phases_from_currents = False
        """True if the currents were asked for as the signal, even where the circuit is known."""
        self.later_exclusions: Mapping[int, bool] = {}
        """From the notes beside it: whether each of these wires is left out, whatever the run did."""
        self.later_details: Mapping[str, str] = {}
        self.read_as: Mapping[str, Any] = {}
        """What fixes which channel each wire's number stands for."""
        self.before_reading: Callable[[], object] = lambda: None
        """Called before each piece of samples is read. It may raise, to cancel a long analysis."""
        self._source = source
        self._transcript = transcript
        self._events = timeline.in_order(events)
        self._by_kind: dict[tuple[str, ...], list[Event]] = {}
        self._closed = False

    @cached_property
    def events(self) -> tuple[Event, ...]:
        """Everything that happened, in order of time, except the instruments' traffic.

        Each event has `sample`, `kind` and `data`. docs/recordings.md lists the kinds.
        """
        return self._events

    def events_of(self, *kinds: str) -> Sequence[Event]:
        """The `events` of some kinds, in order of time.

        Args:
            *kinds: Such as "note" or "settings". An unknown kind has no events.
        """
        if kinds not in self._by_kind:
            self._by_kind[kinds] = [event for event in self.events if event.kind in kinds]
        return self._by_kind[kinds]

    @cached_property
    def segments(self) -> tuple[timeline.Segment, ...]:
        """The named parts of the run. Each has `name`, `start` and `stop` (samples), and `tags`."""
        return timeline.segments_of(self.events_of("segment_start", "segment_end"), self.samples)

    @cached_property
    def gaps(self) -> tuple[timeline.Gap, ...]:
        """Where samples were lost. Each has `start`, `stop` and `length` (samples), and `cause`."""
        return timeline.gaps_of(self.events_of("gap"))

    @cached_property
    def outputs(self) -> tuple[Played, ...]:
        """Each time that the analog output played.

        Each has `start` and `stop` (samples), `source` ("waveform" or "feedback"), `description`,
        the `reason` and `message` of its stop, and `clamped`, the number of samples cut to a limit.
        """
        return played_of(self.events_of(*OUTPUT_EVENTS), self.samples)

    @cached_property
    def results(self) -> dict[str, Any]:
        """The results that the protocol stored, by name."""
        return timeline.results_of(self.events_of("result"))

    @property
    def duration(self) -> float:
        """The length of the recording, in seconds."""
        return self.samples / self.rate_hz

    @property
    def details(self) -> RunDetails:
        """Its `name`, `sample` and `operator`: as recorded, or as they were corrected afterwards."""
        return RunDetails.of({**self.header.metadata, **self.later_details})

    @property
    def transcript(self) -> Iterator[Event]:
        """The instruments' traffic, as events. It is read from the file, which must still be open."""
        self._check_open()
        return iter(self._transcript())

    @property
    def circuit(self) -> Sequence[CircuitSettings]:
        """K, R_tot (Ω) and V (volts), at each change and at each start or stop of the analog output.

        It is empty if the circuit is not known. It reads the output from this recording, so use it before
        the recording is closed.
        """
        return self._circuit_log.history

    @property
    def uses_output(self) -> bool:
        """Whether a waveform or feedback was added to V at any time."""
        return bool(self.output_switches)

    @property
    def output_switches(self) -> Sequence[int]:
        """The samples at which the output starts and stops. Each is a change of setting."""
        return self._circuit_log.switches

    @property
    def knows_potential(self) -> bool:
        """Whether `circuit` has the applied potential V. If not, it has 0 in its place."""
        return bool(self.circuit) and self._circuit_log.knows_potential

    @property
    def has_currents(self) -> bool:
        """False for a file of potentials whose circuit is not known."""
        return self.holds == "currents" or self.knows_potential

    @property
    def phase_circuit(self) -> Sequence[CircuitSettings]:
        """The `circuit` to give to `analysis.signals`: none if the phases are those of the file."""
        return self.circuit if self.has_currents and not self.phases_from_currents else ()

    @property
    def signal(self) -> str:
        """What the phases are taken from: "potentials" or "currents"."""
        return "potentials" if self.phase_circuit or not self.has_currents else "currents"

    def currents(self, start: int = 0, stop: int | None = None) -> NDArray[np.float32]:
        """Read the wires' currents. Anodic current is positive.

        Args:
            start, stop: Sample indices, as in a slice. A negative one counts from the end.

        Returns:
            Samples × wires, in amperes. Lost samples are NaN. If the file gives no unit, its numbers
            are taken as mA: see `need_unit`.

        Raises:
            OptionNeeded: The file holds potentials, and its circuit or V is not known.
        """
        values = self._rows(self._source.currents, self.channels, start, stop)
        if self.holds == "currents":
            return values
        from analysis.signals.circuit import wire_currents

        self._need_circuit("holds potentials, so its currents")
        first = slice(start, stop).indices(self.samples)[0]
        return wire_currents(values, self.circuit, first).astype(np.float32, copy=False)

    def potentials(self, start: int = 0, stop: int | None = None) -> NDArray[np.float32]:
        """Read each wire's electrode potential E_k.

        For a file of currents it is computed as V + output − R_p I_k − R_s ΣI.

        Args:
            start, stop: Sample indices, as in a slice. A negative one counts from the end.

        Returns:
            Samples × wires, in volts. NaN for lost samples, and while the cell is off.

        Raises:
            OptionNeeded: The file holds currents, and their unit, the circuit or V is not known.
            InputError: The cell is never on.
        """
        values = self._rows(self._source.currents, self.channels, start, stop)
        if self.holds == "potentials":
            return values
        from analysis.signals import electrode_potentials

        self._need_circuit("holds currents, so its potentials")
        self.need_unit()
        first = slice(start, stop).indices(self.samples)[0]
        return electrode_potentials(values, self.circuit, first).astype(np.float32, copy=False)

    def need_unit(self) -> None:
        """Check that the unit of the file's numbers is known.

        Raises:
            OptionNeeded: The unit was only assumed. Give `unit` to `read`.
        """
        if self.header.metadata.get("unit_known", True):
            return
        units = CURRENT_UNITS if self.holds == "currents" else POTENTIAL_UNITS
        raise OptionNeeded(
            f"{self.path.name} does not give the unit of its {self.holds}. "
            f"Give --unit, such as --unit {units[1]}.",
            "unit",
            units,
        )

    def monitor(self, name: str, start: int = 0, stop: int | None = None) -> NDArray[np.float32]:
        """Read one monitor channel.

        Args:
            name: A key of `header.monitors`, such as "potential" (V) or "current" (A).
            start, stop: Sample indices, as in a slice. A negative one counts from the end.

        Returns:
            One value for each sample, in the unit that `header.monitors` gives.

        Raises:
            InputError: The recording has no such monitor.
        """
        names = list(self.header.monitors)
        if name not in names:
            raise InputError(
                f"{self.path.name} has no monitor {name!r}. It has {', '.join(names) or 'none'}."
            )
        return self._rows(self._source.monitors, len(names), start, stop)[:, names.index(name)]

    def output(self, start: int = 0, stop: int | None = None) -> NDArray[np.float32]:
        """Read what the analog output added to V. This is what was sent, not a measurement.

        Args:
            start, stop: Sample indices, as in a slice. A negative one counts from the end.

        Returns:
            Volts, one value for each sample: 0 while nothing played, and NaN in gaps. All are 0 if the
            bench had no output.

        Raises:
            InputError: An output was used, but this file does not hold its values.
        """
        if OUTPUT in self.header.monitors:
            return self.monitor(OUTPUT, start, stop)
        self._check_open()
        if self.uses_output:
            raise InputError(
                f"An output was added to V in {self.path.name}, but the file has no column of it. "
                "Open the original recording."
            )
        return np.zeros(len(range(self.samples)[start:stop]), np.float32)

    def settings_at(self, sample: int) -> dict[str, Any] | None:
        """The settings that applied at one moment.

        Args:
            sample: The moment, as a sample index from 0.

        Returns:
            `potential` (V), `cell_on`, `coupling` (K), `total_ohms` and the other keys of a "settings" event
            in docs/recordings.md. None if no settings had been recorded by then.
        """
        settings = self.events_of("settings")
        index = bisect_right(settings, sample, key=lambda event: event.sample)
        return dict(settings[index - 1].data) if index else None

    def output_at(self, sample: int) -> Played | None:
        """The entry of `outputs` that was playing at one moment, or None.

        Args:
            sample: The moment, as a sample index from 0.
        """
        if not bisect_right(self.output_switches, sample) % 2:
            return None
        index = bisect_right(self.outputs, sample, key=lambda played: played.start)
        return self.outputs[index - 1] if index else None

    def excluded_at(self, sample: int) -> dict[int, str]:
        """The wires that someone excluded, during the run or afterwards with `add_notes`.

        Args:
            sample: Exclusions that the run made after this sample do not count.

        Returns:
            The reason for each excluded wire, by its index from 0.
        """
        during = timeline.excluded_before(self.events_of("exclude"), sample)
        reasons = {wire: f"excluded during the run: {why}".removesuffix(": ") for wire, why in during.items()}
        for wire, is_excluded in self.later_exclusions.items():
            if is_excluded:
                reasons.setdefault(wire, "excluded afterwards")
            else:
                reasons.pop(wire, None)
        return reasons

    def clusters(
        self, start: int | None = None, stop: int | None = None, *, exclude: Iterable[int] = ()
    ) -> Clusters:
        """Find the clusters over a whole time window.

        Args:
            start, stop: Sample indices, as in a slice. Time with the cell off at either end is left out.
                If neither is given, the result is that of `last_clusters`.
            exclude: More wires to leave out, from 0, besides those of `excluded_at`.

        Returns:
            An `analysis.signals.Clusters`. Check its `doubt` and `notes` before you use it.

        Raises:
            analysis.signals.TooShortError: The window holds fewer than four cycles.
            InputError: `exclude` names a wire that does not exist.
        """
        from labctl.recordings.windows import window_clusters

        if start is None and stop is None:
            return self.last_clusters(exclude=exclude)
        start, stop, _ = slice(start, stop).indices(self.samples)
        return window_clusters(self, start, stop, exclude)

    def last_clusters(
        self, start: int = 0, stop: int | None = None, *, exclude: Iterable[int] = ()
    ) -> Clusters:
        """Find the clusters over the last 30 cycles with the cell on and the settings unchanged.

        The start and the stop of the analog output count as changes of setting. If the last settings were
        held too briefly, the ones before them are judged. Settings held for under 2 s are always skipped.
        The cycles are taken after the last gap. If fewer than 10 follow it, earlier cycles are used too.
        The result's `notes` say when earlier settings were judged, or a gap was left out.

        Args:
            start, stop: The part of the recording to look in: sample indices, as in a slice.
            exclude: More wires to leave out, from 0, besides those of `excluded_at`.

        Returns:
            An `analysis.signals.Clusters`. Check its `doubt` and `notes` before you use it.

        Raises:
            analysis.signals.TooShortError: There are fewer than four cycles.
            InputError: `exclude` names a wire that does not exist.
        """
        from labctl.recordings.windows import last_clusters

        start, stop, _ = slice(start, stop).indices(self.samples)
        return last_clusters(self, start, stop, exclude)

    def close(self) -> None:
        """Close the file, and remove any temporary files. Closing again does nothing."""
        if not self._closed:
            self._closed = True
            self._source.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return (
            f"<Recording {self.path.name}: {self.channels} wires, "
            f"{self.duration:g} s at {self.rate_hz:g} Hz, {self.outcome}>"
        )

    @cached_property
    def _circuit_log(self) -> CircuitLog:
        switches = self.events_of(*OUTPUT_EVENTS)
        events = timeline.in_order([*circuit_events(self.header, self.events), *switches])
        # Only if needed: a recording that refers to itself keeps its file open until it is collected.
        return CircuitLog(events, self.output if switches else None)

    def _need_circuit(self, what: str) -> None:
        if self.knows_potential:
            return
        cell_on = timeline.constant_stretches(self.events_of("settings"), 0, self.samples)
        if self.settings_at(self.samples) and not cell_on:
            raise InputError(f"The cell is never on in {self.path.name}, so it has no electrode potentials.")
        if self.circuit:
            raise OptionNeeded(
                f"{self.path.name} {what} need the applied potential V. Give it in volts, with --potential.",
                "potential",
            )
        raise OptionNeeded(
            f"{self.path.name} {what} need its circuit. Give --coupling K, --total-ohms R and --potential V.",
            "coupling",
        )

    def _rows(
        self, read: Callable[[int, int], NDArray[np.float32]], width: int, start: int, stop: int | None
    ) -> NDArray[np.float32]:
        self._check_open()
        self.before_reading()
        start, stop, _ = slice(start, stop).indices(self.samples)
        return read(start, stop) if start < stop else np.empty((0, width), np.float32)

    def _check_open(self) -> None:
        if self._closed:
            raise InputError(f"{self.path.name} is closed. Read from it inside its `with` block.")
