"""The qutrit Hadamard gate: first the paper's, and then one for a real atom in a laboratory."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from qudit_gcdd.demo.laboratory import laboratory_gate
from qudit_gcdd.demo.paper import FREQUENCIES as FREQUENCIES
from qudit_gcdd.demo.paper import GATE_TIME as GATE_TIME
from qudit_gcdd.demo.paper import paper_hadamard as paper_hadamard
from qudit_gcdd.demo.paper import paper_noise as paper_noise
from qudit_gcdd.demo.paper import paper_table
from qudit_gcdd.errors import FileFormatError


def run_demo(folder: Path, announce: Callable[[str], None]) -> tuple[dict[str, Any], str]:
    """Run the demo and save its figures in `folder`. Returns its results as data and as text."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise FileFormatError(f"cannot make the folder {folder}: {error.strerror}") from error
    data, first = paper_table(folder, announce)
    data["laboratory"], second = laboratory_gate(figure := folder / "laboratory.png", announce)
    data["figures"].append(str(figure))
    return data, f"{first}\n\n{second}\n\nSaved {', '.join(data['figures'])}"
