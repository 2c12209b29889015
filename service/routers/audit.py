"""Reading the audit trail."""

from typing import Annotated

from fastapi import APIRouter, Query

from schemas.audit import AuditPage
from service import audit
from service.http import PageSize, TheStore
from service.problems import documented

router = APIRouter(tags=["operations"])


@router.get("/v1/audit", responses=documented(422, 503))
def audit_trail(
    store: TheStore,
    limit: PageSize = 50,
    before: Annotated[
        str | None,
        Query(pattern=r"^[1-9][0-9]{0,15}-[0-9]{1,15}$", description="Taken from the previous page's `next`"),
    ] = None,
) -> AuditPage:
    """Who posted, stopped, revised and accepted what, newest first."""
    items, position = audit.page(store, limit, before)
    return AuditPage(items=items, next=f"/v1/audit?limit={limit}&before={position}" if position else None)
