"""Every kind of job. An entry here gives it its routes, its queue and its metrics."""

from typing import Any

from workers.circulation import CIRCULATE
from workers.incidents import INCIDENTS
from workers.kind import JobKind

_ALL: list[JobKind[Any, Any]] = [
    INCIDENTS,
    CIRCULATE,
]
KINDS = {kind.name: kind for kind in _ALL}
