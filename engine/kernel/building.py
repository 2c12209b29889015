"""Compiles the kernel. This is also the package's build backend, so it imports nothing else of ours.

A machine with no C++ compiler gets one for the build alone, as the Python package `ziglang`.
"""

import hashlib
import os
import platform
import shutil
import subprocess
import sys
import sysconfig
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any

FOLDER = Path(__file__).parent
FLAGS = ("-std=c++17", "-O3", "-fPIC", "-shared", "-fvisibility=hidden", "-s")
ZIG = "ziglang>=0.14"

Settings = dict[str, Any] | None


def library() -> Path:
    """The kernel for these sources and this kind of machine, compiled now if it is not there."""
    digest = hashlib.sha256(f"{sys.platform} {platform.machine()} {FLAGS}".encode())
    for source in sorted([*FOLDER.glob("*.cpp"), *FOLDER.glob("*.h")]):
        digest.update(source.read_bytes())
    path = FOLDER / f"kernel-{digest.hexdigest()[:12]}.so"
    if not path.exists():
        _compile(path)
    return path


def _compiler() -> list[str] | None:
    installed = next(filter(None, map(shutil.which, ("c++", "g++", "clang++"))), None)
    if installed:
        return [installed]
    return [sys.executable, "-m", "ziglang", "c++", "-w", "-mcpu=baseline"] if find_spec("ziglang") else None


def _compile(path: Path) -> None:
    compiler = _compiler()
    if compiler is None:
        raise RuntimeError("The kernel is not built for these sources. Run `pip install` on them again.")
    unfinished = path.with_suffix(f".{os.getpid()}.part")
    # As one unit, so that calls between the files are inlined.
    whole = FOLDER / f"kernel-{os.getpid()}.cc"
    whole.write_text("".join(f'#include "{source.name}"\n' for source in sorted(FOLDER.glob("*.cpp"))))
    try:
        subprocess.run([*compiler, *FLAGS, str(whole), "-o", str(unfinished)], check=True)
    finally:
        whole.unlink()
    for stale in set(FOLDER.glob("kernel-*.so")) - {path}:
        stale.unlink(missing_ok=True)
    unfinished.replace(path)


def _setuptools() -> Any:
    return import_module("setuptools.build_meta")


def get_requires_for_build_wheel(config_settings: Settings = None) -> list[str]:
    return [] if _compiler() else [ZIG]


get_requires_for_build_editable = get_requires_for_build_wheel


def build_wheel(
    directory: str, config_settings: Settings = None, metadata_directory: str | None = None
) -> Any:
    library()
    tagged = {**(config_settings or {}), "--build-option": f"--plat-name={sysconfig.get_platform()}"}
    return _setuptools().build_wheel(directory, tagged)


def build_editable(
    directory: str, config_settings: Settings = None, metadata_directory: str | None = None
) -> Any:
    library()
    return _setuptools().build_editable(directory, config_settings)


def build_sdist(directory: str, config_settings: Settings = None) -> Any:
    return _setuptools().build_sdist(directory, config_settings)
