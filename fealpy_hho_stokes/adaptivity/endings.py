"""When a run ends, and what it says then."""

from __future__ import annotations

from dataclasses import dataclass, replace

from ..goals.force import Force
from ..goals.torque import Torque
from ..quantities.jumps import Jumps
from .target import Assessment, Target

LARGEST_RELATIVE = 0.05  # an absolute tolerance that is met above this share of the flow was likely a slip of units
NEEDS_TOL = "a goal whose value is zero needs an absolute tolerance, tol"
GAUGE_PRESSURES = ". If your pressures include the atmosphere's, take it off them"


@dataclass(frozen=True)
class Ending:
    converged: bool
    reason: str
    doubt: str | None = None  # about a run that converged

    @property
    def warning(self) -> str | None:
        return self.doubt if self.converged else self.reason


def natural_ending(target: Target, assessment: Assessment) -> Ending | None:
    """The ending, if the target is met or no further step can meet it."""
    if assessment.is_met:
        doubt = None
        if target.is_the_papers and not assessment.is_at_round_off and assessment.relative_eta > LARGEST_RELATIVE:
            doubt = (
                f"the tolerance {target.tol:g} is met, but the estimate is still {assessment.relative_eta:.0%} of the "
                "flow's energy norm, so the result may be far off. A tolerance has units; a relative one "
                "(rtol, or relative_tolerance in a case file) has none"
            )
        return Ending(True, f"reached {target} with {assessment}", doubt)
    error = assessment.goal_error
    if error and assessment.shape_breaks_tolerance and error.discretization.sum() <= error.shape:
        advice = GAUGE_PRESSURES if isinstance(target.goal, (Force, Torque)) else ""
        return Ending(
            False,
            f"stopped with {assessment}: the mesh's curved faces alone may change it by {error.shape:.1e}, which is "
            f"above {target}. Give the drawing in place of the mesh; if you have, lower its mesh size. An STL file "
            f"needs finer facets{advice}",
        )
    if assessment.goal_may_be_zero and target.rtol is not None and target.tol is None:
        return Ending(False, f"stopped with {assessment}: {NEEDS_TOL}")
    if assessment.is_at_round_off and target.has_tolerance and not target.is_the_papers:
        return Ending(False, f"stopped with {assessment}: double precision does not allow {target}")
    return None


def forced_ending(where: str, target: Target, assessment: Assessment, jumps: Jumps | None) -> Ending:
    """The ending at a limit. `where` completes "stopped ..."."""
    reason = f"stopped {where} with {assessment}"
    if target.has_tolerance:
        reason += f", above {target}"
    if assessment.goal_value is not None and abs(assessment.goal_value) <= assessment.error and target.tol is None:
        reason += f"; {NEEDS_TOL}"
    if jumps and target.tol is not None and not target.goal:
        reason += f", since {jumps}"
    return Ending(False, reason)


def with_facet_error(ending: Ending, assessment: Assessment) -> Ending:
    """The same ending, which also says what it means that flat faces look like a curve."""
    if assessment.facet_error == 0 or not assessment.goal_value:
        return ending
    share = assessment.facet_error / abs(assessment.goal_value)
    return replace(
        ending,
        reason=f"{ending.reason}. That is for the flat faces as given; if they stand for a curve, its figure may "
        f"differ by {assessment.facet_error:.2g} ({100 * share:.2g}%), so give its drawing or its shape",
    )
