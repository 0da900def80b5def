"""What a design knows of the wires: their response curve, their waveform and their frequencies."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.special import ndtri

from analysis.errors import InputError
from analysis.signals.response import Response
from analysis.signals.sampling import Array

if TYPE_CHECKING:
    from analysis.theory import Model

_FEWEST_PHASES = 64
_MODEL_PHASES = 256


@dataclass(frozen=True, eq=False)
class Wires:
    """What a design needs to know of the uncoupled wires at one potential.

    Attributes:
        Z: The response to V, in rad/(V s), at 64 or more evenly spaced phases.
        waveform: The electrode potential E at the same phases, in volts.
        frequencies_hz: The natural frequency of each wire. There must be two or more.
        error: The standard error of each complex Fourier coefficient of Z, in rad/(V s).

    Raises:
        InputError: A value is not finite, the curves differ in length or are too short, the waveform is
            constant, or there are not two or more frequencies, all above 0.
    """

    Z: Array
    waveform: Array
    frequencies_hz: Array
    error: float = 0.0

    def __post_init__(self) -> None:
        for name in ("Z", "waveform", "frequencies_hz"):
            try:
                values = np.array(getattr(self, name), dtype=float)
            except (TypeError, ValueError):
                values = np.array(np.nan)
            if values.ndim != 1 or not np.isfinite(values).all():
                raise InputError(f"The wires' {name} must be one row of finite numbers.")
            object.__setattr__(self, name, values)
        if len(self.Z) != len(self.waveform) or len(self.Z) < _FEWEST_PHASES:
            raise InputError(
                f"Z has {len(self.Z)} samples and the waveform {len(self.waveform)}. "
                f"Sample both at the same {_FEWEST_PHASES} or more phases."
            )
        if not np.ptp(self.waveform):
            raise InputError("The waveform is constant, so there is nothing to feed back.")
        if len(self.frequencies_hz) < 2 or self.frequencies_hz.min() <= 0:
            raise InputError("A design needs the frequencies of two or more wires, all above 0 Hz.")
        if not 0 <= self.error < np.inf:
            raise InputError(f"The error of Z must be 0 or more, not {self.error}.")

    @classmethod
    def from_response(cls, response: Response | Mapping[str, Any]) -> Wires:
        """Make the wires from a measured response curve.

        Args:
            response: The result of `analysis.signals.measure_response`, or its `as_dict()`, which a
                recording stores as "response".

        Raises:
            InputError: It is not a measured response with the wires' frequencies.
        """
        data = response.as_dict() if isinstance(response, Response) else response
        try:
            Z, waveform, harmonics = data["Z"], data["waveform"]["value"], data["harmonics"]
            deviation = np.subtract(Z["high"], Z["low"]) / (2 * ndtri(0.975))
            frequencies = data["frequencies_hz"]
        except (KeyError, TypeError):
            raise InputError(
                "This is not a measured response with the wires' frequencies. "
                'Give a Response, or the "response" of a recording\'s result.'
            ) from None
        # The errors of single shifts are independent, so the band's variance is shared evenly by the terms.
        error = float(np.sqrt(np.mean(deviation**2) / (2 * harmonics + 1)))
        return cls(Z["value"], waveform, frequencies, error)

    @classmethod
    def from_model(cls, model: Model, parameter: str = "V", *, spread: float = 0.0, count: int = 64) -> Wires:
        """Make the wires from a model. Its own units then take the place of volts and seconds.

        Args:
            model: A model of `analysis.theory`. Its first variable is the one that is fed back.
            parameter: The name of the model's parameter that the feedback is added to.
            spread: The standard deviation of the frequencies, as a fraction from 0 to 0.2. They are
                normally distributed.
            count: The number of wires.

        Raises:
            InputError: The model has no such parameter, or `spread` or `count` is outside its range.
            NoCycleError: The model does not oscillate.
        """
        from analysis.theory import reduce_phase

        if not 0 <= spread <= 0.2:
            raise InputError(f"The spread must be a fraction from 0 to 0.2, such as 0.01, not {spread}.")
        symbol = model.symbolic.p[model.parameter_index(parameter)]
        reduction = reduce_phase(model)
        step = len(reduction.phases) // _MODEL_PHASES
        forcing = model.evaluate(model.symbolic.f.diff(symbol), reduction.cycle)[..., 0]
        # A sharp Z falls between the coarser samples, so it is thinned by its harmonics.
        spectrum = np.fft.rfft((reduction.response * forcing).sum(axis=1), norm="forward")
        Z = np.fft.irfft(spectrum, _MODEL_PHASES, norm="forward")
        speeds = 1 + spread * ndtri((np.arange(count) + 0.5) / count)
        return cls(Z, reduction.cycle[::step, 0], speeds / reduction.period)

    @property
    def x(self) -> Array:
        """The waveform minus its mean, in volts."""
        return self.waveform - self.waveform.mean()

    @property
    def omega(self) -> float:
        """The median frequency, in rad/s."""
        return 2 * np.pi * float(np.median(self.frequencies_hz))

    @property
    def detuning(self) -> Array:
        """Each wire's frequency minus `omega`, in rad/s."""
        return 2 * np.pi * self.frequencies_hz - self.omega
