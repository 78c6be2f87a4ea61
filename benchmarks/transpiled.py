"""Gate counts as the paper takes them: Qiskit at level 1, in the basis {CNOT, Rx, Rz}."""

from functools import cache
from typing import NamedTuple

import attrs
from qiskit import QuantumCircuit, qasm2, transpile
from qualtran import Bloq

import bosonic_bloqs as bos


class Counts(NamedTuple):
    """The Rx and Rz gates of a transpiled circuit, and its CNOTs."""

    rotations: int
    cnots: int


def count_circuit(circuit: QuantumCircuit) -> Counts:
    """The gates of `circuit` once it is transpiled."""
    basis = ["cx", "rx", "rz"]
    gates = transpile(circuit, basis_gates=basis, optimization_level=1, seed_transpiler=0)
    found = gates.count_ops()
    return Counts(found.get("rx", 0) + found.get("rz", 0), found.get("cx", 0))


@cache
def count_whole(bloq: Bloq) -> Counts:
    """The gates of the bloq's whole flat circuit once it is transpiled."""
    return count_circuit(qasm2.loads(bos.to_qasm(bloq)))


def count_by_steps(formula: bos.ProductFormula) -> Counts:
    """`count_whole` of a long formula, from circuits of two to four steps of the same length."""
    if formula.steps <= 4:
        return count_whole(formula)
    step = formula.time / formula.steps
    short = [count_whole(attrs.evolve(formula, time=r * step, steps=r)) for r in (2, 3, 4)]
    totals = []
    for two, three, four in zip(*short):
        if four - three != three - two:
            raise ArithmeticError(f"the counts {two}, {three}, {four} do not grow evenly")
        totals.append(four + (formula.steps - 4) * (four - three))
    return Counts(*totals)


def rotations(bloq: Bloq) -> int:
    """The transpiled rotations of any evolution, however many steps it has."""
    count = count_by_steps(bloq) if isinstance(bloq, bos.ProductFormula) else count_whole(bloq)
    return count.rotations
