"""When to plan again, and which plans are worth a dispatcher's attention. Times are the railway's."""

from collections.abc import Mapping, Sequence

from engine.following.desk import Desk, Motive
from engine.following.findings import DRIFT_SECONDS, Finding
from schemas.situation import Proposal, Reason

QUIET_SECONDS = 600
"""After a proposal, delays alone bring no other for this long."""
RECHECK_SECONDS = 120
"""After a solve that gave nothing to propose, the next waits this long."""
CLOSURE_SECONDS = 60
"""The least time between solves for a train that is bound for a closed track."""
ORDERS_FOR_A_WAIT = 5
"""A plan that settles a long wait may take this many orders without saving anything."""
WORTH = {"lost_minutes": (100, 20), "cost": (30, 5)}
"""By measure, what a plan must save to be proposed for that alone: so much, and so much for each order."""


def motive_to_plan(desk: Desk, findings: Sequence[Finding], now: int | None) -> Motive | None:
    """`findings` are of the proposal that waits, if there is one, or else of the plan in force."""
    if desk.wanted:
        return desk.wanted
    retry = now is not None and desk.retry_at is not None and now >= desk.retry_at
    if desk.behind and (desk.news > desk.answered or retry):
        return desk.motive
    fresh = [finding for finding in findings if retry or _is_new(finding, desk)]
    if now is None or not fresh:
        return None
    if fresh[0].kind == "closure" and now < desk.planned_at + CLOSURE_SECONDS:
        return None
    if not fresh[0].pressing and now < desk.quiet_until:
        return None
    if desk.behind and desk.offer:
        return desk.motive
    first = fresh[0]
    reason: Reason = "unworkable" if first.breaks_the_plan else "better"
    return Motive(reason=reason, message=first.message, pressing=first.pressing)


def _is_new(finding: Finding, desk: Desk) -> bool:
    known = desk.examined.get(finding.key)
    return known is None or abs(finding.seconds - known) >= DRIFT_SECONDS


def left_open(examined: Mapping[str, int]) -> dict[str, int]:
    """Of the findings behind a proposal, those that it may not put right. Any other counts anew."""
    return {key: size for key, size in examined.items() if key.startswith(("stray ", "cancelled "))}


def worth_proposing(motive: Motive, proposal: Proposal, gain: float) -> bool:
    """News must be answered. Where trains could just wait, a plan has to earn the trouble of its orders.

    `gain` is against keeping every train in the order of the plan in force.
    """
    if motive.pressing:
        return True
    least, each = WORTH[proposal.measure]
    orders = len(proposal.new) + len(proposal.revoked) + proposal.routing
    if motive.reason == "unworkable":
        return gain >= each * (orders - ORDERS_FOR_A_WAIT)
    return (proposal.saves or 0) >= least + each * orders
