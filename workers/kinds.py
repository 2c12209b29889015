"""Every kind of job. An entry here gives it its routes, its queue and its metrics."""

from typing import Any

from workers.circulation import CIRCULATE
from workers.incidents import INCIDENTS, WHAT_IFS
from workers.kind import JobKind
from workers.lines import LINES
from workers.periodic import PESP
from workers.rolling_stock import FLEET, REDUCTION

_ALL: list[JobKind[Any, Any]] = [
    INCIDENTS,
    WHAT_IFS,
    FLEET,
    REDUCTION,
    CIRCULATE,
    LINES,
    PESP,
]
KINDS = {kind.name: kind for kind in _ALL}
