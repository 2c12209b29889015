"""The three formulations. Each turns a problem and a scope into a `Program`, and reads a schedule back."""

from engine.rescheduling.formulations.base import Formulation
from engine.rescheduling.formulations.compact import Compact
from engine.rescheduling.formulations.orig import Orig
from engine.rescheduling.formulations.tif import Tif

FORMULATIONS: dict[str, type[Formulation]] = {"compact": Compact, "orig": Orig, "tif": Tif}
