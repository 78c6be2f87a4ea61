"""Qualtran's basic gates as the recorder's own.

Qualtran's controlled forms of them are miscounted: a controlled Rx or T passes for one rotation.
"""

import math
from typing import TYPE_CHECKING

from qualtran import Bloq
from qualtran.bloqs import basic_gates as gates

from bosonic_bloqs.gates.wires import Wires

if TYPE_CHECKING:
    from bosonic_bloqs.gates.recorder import Recorder


def add_basic_gate(c: "Recorder", bloq: Bloq, wires: Wires) -> bool:
    """Record `bloq` if it is a basic gate, and say whether it was."""
    match bloq:
        case gates.Rz():
            c.rz(bloq.angle, wires)
        case gates.Rx():
            c.rx(bloq.angle, wires)
        case gates.Ry():
            with c.frame() as turn:
                c.rx(math.pi / 2, wires)
            c.rz(bloq.angle, wires)
            c.undo(turn)
        case gates.ZPowGate():
            c.phase_gate(math.pi * bloq.exponent, wires)
        case gates.XPowGate() | gates.YPowGate():
            axis = gates.Rx if isinstance(bloq, gates.XPowGate) else gates.Ry
            add_basic_gate(c, axis(math.pi * bloq.exponent), wires)
            c.phase(math.pi * bloq.exponent * (0.5 + bloq.global_shift))
        case gates.SGate() | gates.TGate():
            angle = math.pi / (2 if isinstance(bloq, gates.SGate) else 4)
            c.phase_gate(-angle if bloq.is_adjoint else angle, wires)
        case gates.GlobalPhase():
            c.phase(math.pi * bloq.exponent)
        case gates.Hadamard():
            c.h(wires)
        case gates.XGate():
            c.x(wires)
        case gates.ZGate():
            c.z(wires)
        case gates.CNOT():
            c.cnot(wires[0], wires[1])
        case gates.CZ():
            with c.also_under(wires[0]):
                c.z(wires[1])
        case _:
            return False
    return True
