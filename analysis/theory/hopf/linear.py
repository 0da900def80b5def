"""The linear algebra at a Hopf point, done so that the units of the variables do not matter."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import eig

from analysis.errors import AnalysisError
from analysis.theory.equations.model import Model
from analysis.theory.hopf.power_series import Complex
from analysis.theory.steady.conserved import Totals
from analysis.theory.steady.sizes import natural_sizes

Array = NDArray[np.float64]

_ZERO_RATE = 1e-11  # of ω


def critical_mode(model: Model, vary: str, state: Array) -> tuple[float, Complex, Complex]:
    """ω and the right and left eigenvectors u and v, with v·u = 1, of a model that is at its Hopf point."""
    sizes = natural_sizes(model, vary)[:-1]
    totals, jacobian = Totals(model, sizes), model.jacobian(state)
    units = sizes[totals.free]
    eigenvalues, lefts, rights = eig(totals.reduced(jacobian) * units / units[:, None], left=True)
    nearness = np.abs(eigenvalues.real) / np.maximum(np.abs(eigenvalues), 1e-300)
    k = np.where(eigenvalues.imag > 0, nearness, np.inf).argmin()
    omega = float(eigenvalues[k].imag)
    # A slow eigenvalue is not on the axis merely because the oscillation is fast.
    on_axis = (nearness < 1e-8) | (np.abs(eigenvalues) < _ZERO_RATE * omega)
    if (central := int(on_axis.sum())) > 2:
        raise AnalysisError(
            f"The Hopf point at {vary} = {model.parameters[vary]:.8g} is degenerate: "
            f"{central} eigenvalues, not 2, lie on the imaginary axis. Change another parameter a little."
        )
    u, left = totals.basis @ (rights[:, k] * units), lefts[:, k].conj() / units
    if len(totals.laws):
        left = left @ jacobian[totals.free]  # which makes it an eigenvector in all the variables
    present = np.abs(u / sizes) > 1e-9 * np.abs(u / sizes).max()
    present |= np.abs(u * left) > 1e-6 * abs(left @ u)
    u = u / u[0 if present[0] else np.abs(u * present).argmax()]
    return omega, u, left / (left @ u)


def inverse(matrix: NDArray[np.inexact], sizes: Array) -> Complex:
    """With the variables, and then the rows, brought to one size, so that units do not choose the pivots."""
    scaled = matrix * sizes
    rows = np.abs(scaled).max(axis=1)
    return sizes[:, None] * np.linalg.inv(scaled / rows[:, None]) / rows
