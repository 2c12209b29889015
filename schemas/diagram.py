"""How a diagram may be asked for. It loads no Pydantic, so that the command line can list these at once."""

from typing import Literal

Language = Literal["en", "es"]
Theme = Literal["light", "dark"]

MIN_DIAGRAM_PIXELS, MAX_DIAGRAM_PIXELS = 320, 4_096
