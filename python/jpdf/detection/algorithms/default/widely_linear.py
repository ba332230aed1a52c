"""A real constellation needs only the output's real part, which frees half of the weights' work."""

import numpy as np

from .ridge import Fit
from .rows import Rows

ITERATIONS = 6


def quadrature_share(fit: Fit) -> float:
    """How much the imaginary part should still count: while rows are few, it doubles them."""
    return min(max(2 * fit.solver.leverage, fit.error / 2, 0.03), 1.0)


def relax(rows: Rows, fit: Fit, derotations: np.ndarray, quadrature: float) -> np.ndarray:
    """What to add to the weights if the squared imaginary error counts only `quadrature` times.

    Conjugate gradients, for which the ordinary fit's normal equations are a close preconditioner.
    """
    rotations = derotations.conj()

    def relief(outputs: np.ndarray) -> np.ndarray:
        return (1 - quadrature) * rows.correlate(1j * (outputs * derotations).imag * rotations)

    change = np.zeros_like(fit.weights)
    residual = relief(fit.outputs)
    direction = fit.solver.solve(residual)
    pull = residual  # the ordinary normal matrix times the direction
    first = progress = np.vdot(residual, direction).real
    for _ in range(ITERATIONS):
        response = pull - relief(rows.windows @ direction)
        curvature = np.vdot(direction, response).real
        if not (curvature > 0 and progress > 0.01 * first):
            break
        change += progress / curvature * direction
        residual = residual - progress / curvature * response
        step = fit.solver.solve(residual)
        last, progress = progress, np.vdot(residual, step).real
        direction, pull = step + progress / last * direction, residual + progress / last * pull
    return change
