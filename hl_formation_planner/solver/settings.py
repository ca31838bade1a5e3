"""How the solver chooses its step size, its padding and its horizon.

sigma is the dual step. The primal step goes as its inverse, so a larger sigma is slower and safer.
"""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class SolverSettings:
    """The tuning of `PdhgSolver`. Sigmas, but for the first and the largest, are factors."""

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
    #: A warm start inherits at most this, and sheds a share of it, so that a hard moment passes.
    inherited_sigma: float = 30.0
    sigma_decay: float = 0.95

    #: The share of an initial guess's spare clearance that is kept as padding.
    padding_share: float = 1.0
    #: Where a converged iterate rolls out into a fault, the padding was too thin for the rollout's
    #: error. It then grows by this factor, to at most the second figure times the first padding.
    padding_growth: float = 1.15
    largest_padding: float = 4.0

    #: A team that still moves by this share of a step over the last two has run out of horizon.
    unfinished_motion: float = 0.15
    #: The horizon then grows by this share, kept within these numbers of steps.
    extension_share: float = 0.12
    extension_steps: tuple[int, int] = (5, 25)
    #: It does so at most this often in a run. A start that needs more is a poor one.
    most_extensions: int = 4

    #: A rollout leaves out the moves within this many tolerances of the end, so that robots stop
    #: cleanly. If only the exact one is valid, it may still do without those within the second.
    settling: float = 2.0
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
