"""How the solver chooses its step size, its padding and its horizon.

sigma is the dual step. The primal step goes as its inverse, so a larger sigma is slower and safer.
"""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class SolverSettings:
    """The solver's tuning. The cautious, polishing and inherited sigmas multiply `sigma`."""

    #: The least sigma. Smaller converges faster, until pressing contacts make the iteration circle.
    sigma: float = 16.0
    #: The largest. The paths then hardly move.
    largest_sigma: float = 3000.0
    #: The problem is not convex, so a run that circles raises its sigma by this at each review.
    sigma_growth: float = 1.5
    #: For a cautious initial guess, which the paths are to stay close to.
    cautious_sigma: float = 20.0
    #: For going on from a cautious solution, which is tight enough to need some care still.
    polishing_sigma: float = 3.0
    #: The most that a warm start inherits.
    inherited_sigma: float = 30.0
    #: It keeps this share of what it inherits, so that a hard moment passes.
    sigma_decay: float = 0.95

    #: The share of the whole formation's last move that is carried on. More would overshoot. A
    #: team that carries something gets none, as it would be slower to mend its shape.
    momentum: float = 0.9
    #: A warm start whose paths are found invalid raises its sigma by this, as it needs them soon.
    warm_growth: float = 1.4

    #: The share of an initial guess's spare clearance that is kept as padding.
    padding_share: float = 1.0
    #: Where a converged iterate rolls out into a fault, the padding was too thin for the rollout's
    #: error. It then grows by this factor.
    padding_growth: float = 1.15
    #: It grows to at most this many times the first padding, or it would close tight gaps.
    largest_padding: float = 4.0

    #: A team that still moves by this share of a step over the last two has run out of horizon.
    unfinished_motion: float = 0.15
    #: The horizon then grows by this share, kept within these numbers of steps.
    extension_share: float = 0.12
    extension_steps: tuple[int, int] = (5, 25)
    #: It does so at most this often in a run. A start that needs more is a poor one.
    most_extensions: int = 4

    #: A rollout leaves out the moves within this many tolerances of the end, so that robots stop
    #: cleanly.
    settling: float = 2.0
    #: If only the exact rollout is valid, the moves within this many tolerances may still go.
    least_settling: float = 0.25
    #: For this many iterations the exact one is not tried, as more iterations are the likelier
    #: cure.
    iterations_before_exact_stops: int = 12

    #: Agent-steps in one call of the kernel, which is about half a millisecond of work.
    work_per_call: int = 5000


DEFAULT = SolverSettings()
#: The paper's objective presses less on its contacts, and its cost is compared to three figures, so
#: its paths are kept exactly.
PAPERS = SolverSettings(sigma=6.0, padding_share=0.25, settling=0.0, least_settling=0.0)
