"""The two inner loops, in C++: running the day forward, and routing passengers. Policy stays in Python.

The library is compiled when the package is installed, and again on import in a checkout whose C++ changed.
"""

import ctypes
import weakref
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from engine.kernel.building import library

Ints = NDArray[np.int32]
Reals = NDArray[np.float64]
Columns = Mapping[str, Ints | Reals]

NONE = -1
"""No leg, event or time."""


class _Column(ctypes.Structure):
    _fields_ = (("name", ctypes.c_char_p), ("data", ctypes.c_void_p), ("bytes", ctypes.c_int64))


# Calls keep the interpreter's lock, so threads can share a prepared day's judge.
LIBRARY = ctypes.PyDLL(str(library()))
_POINTER, _INT = ctypes.c_void_p, ctypes.c_int
for _name, _result, _arguments in (
    *((f"{kind}_new", _POINTER, (_POINTER, _INT)) for kind in ("dispatcher", "judge", "plan")),
    *((f"{kind}_free", None, (_POINTER,)) for kind in ("dispatcher", "judge", "plan")),
    ("dispatcher_watch", None, (_POINTER, _POINTER, _INT)),
    ("dispatcher_enlist", None, (_POINTER, _INT)),
    ("dispatcher_run", _INT, (_POINTER,)),
    ("judge_forget", None, (_POINTER,)),
    ("judge_count", None, (_POINTER, _POINTER, _INT, _POINTER, _INT, _POINTER, _POINTER, _POINTER, _INT)),
):
    getattr(LIBRARY, _name).restype, getattr(LIBRARY, _name).argtypes = _result, _arguments


def ints(values: Sequence[Any] | Iterable[Any] | NDArray[Any]) -> Ints:
    """Numbers, or rows of numbers, as the kernel reads them."""
    return np.array(values if isinstance(values, Sequence | np.ndarray) else list(values), dtype=np.int32)


def filled(size: int, value: int = 0) -> Ints:
    return np.full(size, value, dtype=np.int32) if value else np.zeros(size, dtype=np.int32)


def by_name(columns: Columns) -> tuple[Any, int]:
    """The two arguments that hand arrays to the kernel."""
    assert all(
        array.flags.c_contiguous and array.dtype in (np.int32, np.float64) for array in columns.values()
    )
    entries = [_Column(name.encode(), array.ctypes.data, array.nbytes) for name, array in columns.items()]
    return (_Column * len(entries))(*entries), len(entries)


class Compiled:
    """An object of the kernel. It reads and writes the arrays that it was made from."""

    def __init__(self, kind: str, columns: Columns) -> None:
        self.columns = dict(columns)
        self.address: int = getattr(LIBRARY, f"{kind}_new")(*by_name(columns))
        weakref.finalize(self, getattr(LIBRARY, f"{kind}_free"), self.address).atexit = False
