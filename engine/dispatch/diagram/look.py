"""The diagram's colours, strokes and words. No two marks differ in colour alone."""

from dataclasses import dataclass
from typing import Literal

from schemas.diagram import Language, Theme

Ink = Literal["paper", "text", "quiet", "grid", "faint", "train", "red", "amber", "blue", "violet", "green"]
LineMark = Literal[
    "planned",
    "timetable",
    "on_time",
    "shortened",
    "delayed",
    "cancelled",
    "wrong_line",
    "diverted",
    "empty",
    "bus",
    "extra_stop",
    "skipped_stop",
    "turn",
    "yard_turn",
]
AreaMark = Literal["closed", "partly_closed", "breakdown", "slow"]

FONT = "Inter, system-ui, 'Segoe UI', Helvetica, Arial, sans-serif"

INKS: dict[Theme, dict[Ink, str]] = {
    "light": {
        "paper": "#ffffff",
        "text": "#17202b",
        "quiet": "#586474",
        "grid": "#edf0f3",
        "faint": "#b0b9c6",
        "train": "#66748a",
        "red": "#c8281e",
        "amber": "#b35c00",
        "blue": "#0b63ce",
        "violet": "#8a2fc4",
        "green": "#0b7a53",
    },
    "dark": {
        "paper": "#161c24",
        "text": "#e6ebf1",
        "quiet": "#9ba8b8",
        "grid": "#222a35",
        "faint": "#5d6b7e",
        "train": "#8b9ab0",
        "red": "#ff7b70",
        "amber": "#f5ad42",
        "blue": "#62abff",
        "violet": "#d49bff",
        "green": "#4fd1a1",
    },
}


@dataclass(frozen=True)
class Stroke:
    ink: Ink
    width: float
    dashes: str = "none"
    hollow: bool = False


STROKES: dict[LineMark, Stroke] = {
    "planned": Stroke("faint", 0.8),
    "timetable": Stroke("train", 1.1),  # Without a plan, there is nothing for it to lie beneath.
    "on_time": Stroke("train", 1.1),
    "cancelled": Stroke("red", 1.6, "4 4"),
    "shortened": Stroke("blue", 1.9),
    "delayed": Stroke("amber", 2.8),
    "diverted": Stroke("green", 2.4, "10 3 2 3"),
    "wrong_line": Stroke("violet", 5.5, hollow=True),
    "empty": Stroke("text", 1.5, "8 4"),
    "bus": Stroke("green", 1.6, "1.5 2.5"),
    "extra_stop": Stroke("green", 2),
    "skipped_stop": Stroke("red", 2),
    "turn": Stroke("text", 1.7),
    "yard_turn": Stroke("text", 1.7, "2 3"),
}
"""From the bottom layer to the top."""

WORDS: dict[Language, dict[str, str]] = {
    "en": {
        "title": "Time–distance diagram",
        "no_plan": "timetable only, no plan",
        "planned": "Timetable",
        "timetable": "Timetable",
        "on_time": "Runs as planned",
        "shortened": "Cut short",
        "delayed": "Late (+min)",
        "cancelled": "Cancelled",
        "wrong_line": "Wrong line",
        "diverted": "Diverted",
        "empty": "Empty run",
        "bus": "Replacement bus",
        "extra_stop": "Extra stop",
        "skipped_stop": "Skipped stop",
        "breakdown": "Broken-down train",
        "turn": "Unit turns",
        "yard_turn": "Unit turns by the yard",
        "closed": "All tracks closed",
        "partly_closed": "Some tracks closed",
        "slow": "Speed restriction",
        "start": "Start",
        "end": "End",
        "recovery": "Back to normal",
        "now": "Planned at",
    },
    "es": {
        "title": "Gráfico espacio–tiempo",
        "no_plan": "solo el horario, sin plan",
        "planned": "Horario",
        "timetable": "Horario",
        "on_time": "Circula según horario",
        "shortened": "Recorrido limitado",
        "delayed": "Demorado (+min)",
        "cancelled": "Cancelado",
        "wrong_line": "Vía contraria",
        "diverted": "Desviado",
        "empty": "Marcha en vacío",
        "bus": "Autobús de reemplazo",
        "extra_stop": "Parada adicional",
        "skipped_stop": "Parada suprimida",
        "breakdown": "Tren averiado",
        "turn": "La formación invierte",
        "yard_turn": "Invierte por cochera",
        "closed": "Corte total",
        "partly_closed": "Corte parcial",
        "slow": "Precaución de velocidad",
        "start": "Inicio",
        "end": "Fin",
        "recovery": "Normalización",
        "now": "Planificado",
    },
}
