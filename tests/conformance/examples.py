"""Examples of every public bloq: small ones to simulate, and families that take symbols."""

import numpy as np
import sympy
from qualtran.bloqs.basic_gates import CNOT, Hadamard, Rx, Rz, XGate
from qualtran.bloqs.block_encoding import Unitary
from qualtran.symbolics import HasLength

import bosonic_bloqs as bos
from tests.reference import LINK, PHI, PI, QUARTIC

COS = sympy.cos(PHI)
RANDOM = np.random.default_rng(7).normal(size=4096)


def term(expression, n=2, phi_max=2.0):
    return bos.Term(expression, bos.FieldGrid(n, phi_max))


def phi4(shape, n=2, periodic=True, coupling=3.0):
    return bos.phi4(bos.Lattice(shape, periodic), bos.FieldGrid(n, 1.7), 1, coupling)


def u1(shape, n=1):
    return bos.compact_u1(bos.Lattice(shape), bos.RotorGrid(n), 1.1)


def love(expression, n=2, **options):
    return bos.LoveLCU(term(expression, n), **options)


def table(n):
    return bos.WalshShape.of_table(n) if isinstance(n, sympy.Expr) else RANDOM[: 2**n]


def numbers(count, values=RANDOM):
    return HasLength(count) if isinstance(count, sympy.Expr) else values[:count]


def signed(n=2):
    return bos.LinearFormEvolution(term(PHI, n), 0.4, control_free=True)


def lattice(shape, n, periodic=True, few_t=False):
    site, link = (love(f, n, few_t=few_t) for f in (PHI**3 + PHI**2, LINK))
    kinetic = love(PI**2 + PI, n, few_t=few_t)
    return bos.LatticeEncoding(bos.Lattice(shape, periodic), [site, kinetic], link, few_t=few_t)


def hermitian(size):
    a = RANDOM[: size**2].reshape(size, size) + 1j * RANDOM[-(size**2) :].reshape(size, size)
    return a + a.conj().T


EXAMPLES = {
    "BatchedRz": [lambda: bos.BatchedRz(2, 0.3), lambda: bos.BatchedRz(3, -1.1)],
    "ConstantEncoding": [lambda: bos.ConstantEncoding(-2, 1), lambda: bos.ConstantEncoding(0, 2)],
    "CosineLoveLCU": [
        lambda: bos.CosineLoveLCU(term(-2 * sympy.sin(PHI - bos.momentum(1)))),
        lambda: bos.CosineLoveLCU(bos.Term(COS, bos.RotorGrid(2)), copies=2),
    ],
    "DiagonalPhase": [lambda: bos.DiagonalPhase(RANDOM[:8]), lambda: bos.DiagonalPhase([1, 1])],
    "EnergyEstimation": [
        lambda: bos.EnergyEstimation(love(PHI**3), 3),
        lambda: bos.estimate_energy(phi4(1, 1), 1.0, objective="t"),
    ],
    "FetchLink": [
        lambda: bos.FetchLink((3,), 1),
        lambda: bos.FetchLink((4,), 1, periodic=False, few_t=True),
        lambda: bos.FetchLink((2, 2), 1),
    ],
    "FourierTransform": [
        lambda: bos.FourierTransform(1),
        lambda: bos.FourierTransform(4),
        lambda: bos.FourierTransform(3, output_offset=-0.5, input_offset=-0.5),
    ],
    "GQSP": [
        lambda: bos.GQSP(Rx(0.3), [0.2, 0.1j, -0.4]),
        lambda: bos.GQSP(bos.WalkOperator(love(QUARTIC)), RANDOM[:13] / 20, 6),
    ],
    "GQSPEvolution": [
        lambda: bos.evolve(phi4(1), 0.3, 1e-3),
        lambda: bos.evolve(phi4(1), 0.45, 1e-3),
        lambda: bos.evolve(phi4(1), 3.0, 1e-2),
        lambda: bos.evolve(phi4(1), 0.3, 1e-2, optimize=False),
        lambda: bos.evolve(phi4(2, 1), 0.3, 1e-3, objective="t"),
        lambda: bos.evolve(bos.Hamiltonian(2.5, bos.FieldGrid(1, 1)), 1.0),
    ],
    "LatticeEncoding": [lambda: lattice(3, 1), lambda: lattice(3, 1, periodic=False, few_t=True)],
    "LCUSum": [
        lambda: bos.LCUSum([love(QUARTIC), bos.Summand(love(PI**3), coefficient=-2)]),
        lambda: bos.LCUSum([love(PHI), bos.PauliLCU(term(PI**2)), love(COS)], few_t=True),
    ],
    "LinearFormEncoding": [
        lambda: bos.LinearFormEncoding(term(PI, 3)),
        lambda: bos.LinearFormEncoding(term(PHI - bos.field(1), 1), few_t=True),
    ],
    "LinearFormEvolution": [lambda: bos.LinearFormEvolution(term(PI + 1), 0.3), signed],
    "LookupLoveLCU": [
        lambda: bos.LookupLoveLCU(term(QUARTIC, 3), error=20.0),
        lambda: bos.LookupLoveLCU(term(PI**3), error=1.0, prepared=True),
    ],
    "LoveLCU": [
        lambda: love(PI**2, 3, centred=True),
        lambda: love(LINK, subtract_first=True),
        lambda: love(PHI**3, 4, error=0.3),
    ],
    "LoveLCUPair": [
        lambda: bos.LoveLCUPair(term(QUARTIC, 3), term(PI**2, 3), centred=True),
        lambda: bos.LoveLCUPair(term(PHI**3 + 1), term(PI), few_t=True, recoded=True),
    ],
    "MatrixLoveLCU": [lambda: bos.MatrixLoveLCU(hermitian(4))],
    "MultiplexedRotation": [
        lambda: bos.MultiplexedRotation(RANDOM[:8], "y"),
        lambda: bos.MultiplexedRotation([1, 2, 3, 5, 5, 3, 2, 1], "x"),
    ],
    "PauliLCU": [
        lambda: bos.PauliLCU(term(PI**2 - PI, 3)),
        lambda: bos.PauliLCU(term(COS, 3), centred=True, few_t=True),
    ],
    "PauliSelect": [lambda: bos.PauliSelect([1, 0, -3, 7]), lambda: bos.PauliSelect([-1, 1])],
    "PhaseGradient": [lambda: bos.PhaseGradient(5)],
    "Prepare": [lambda: bos.Prepare([1, 2, 3, 0, 5]), lambda: bos.Prepare([1, 1], real=False)],
    "PrepareState": [lambda: bos.PrepareState(RANDOM[:7])],
    "PrepareUniform": [lambda: bos.PrepareUniform(10), lambda: bos.PrepareUniform(7, few_t=True)],
    "ProductFormula": [
        lambda: bos.ProductFormula(phi4(2), 0.4, 2, 3),
        lambda: bos.ProductFormula(phi4(3, 1), 0.4, 1, 2, few_t=True),
        lambda: bos.ProductFormula(u1((2, 2), 2), 0.4, 4, 1),
    ],
    "ProductState": [lambda: bos.ProductState(phi4(2), "odd")],
    "ProjectorRotation": [
        lambda: bos.ProjectorRotation(2, 0.3),
        lambda: bos.ProjectorRotation(3, 0.3, by_ladder=True),
        lambda: bos.ProjectorRotation(3, 0.3, few_t=True),
    ],
    "QETU": [lambda: bos.QETU(signed(), [0.1, 0.2, -0.3, 0.3])],
    "QETUArccosEncoding": [
        lambda: bos.QETUArccosEncoding(term(QUARTIC)),
        lambda: bos.QETUArccosEncoding(term(PI**3), control_free=False),
    ],
    "QETUEncoding": [
        lambda: bos.QETUEncoding(term(LINK)),
        lambda: bos.QETUEncoding(term(PI**3 + PI**2), control_free=False),
    ],
    "QSVT": [
        lambda: bos.QSVT(love(PHI), [0.1, 0.2, -0.3, 0.3]),
        lambda: bos.QSVT(love(PHI), [0, 0, 0, -1]),
    ],
    "QSVTEncoding": [
        lambda: bos.QSVTEncoding(term(PI**2)),
        lambda: bos.QSVTEncoding(term(QUARTIC), few_t=True),
        lambda: bos.QSVTEncoding(term(COS), error=1e-3, centred=True),
    ],
    "Qubitized": [lambda: bos.Qubitized(Unitary(Rz(0.3)))],
    "Reflection": [
        lambda: bos.Reflection(1, phase=0.3),
        lambda: bos.Reflection(2),
        lambda: bos.Reflection(4, few_t=True),
    ],
    "Repeat": [lambda: bos.Repeat(bos.FourierTransform(2), 3)],
    "Select": [
        lambda: bos.Select([XGate(), bos.Branch(Hadamard(), [1], negate=True), CNOT()]),
        lambda: bos.Select([love(PHI), love(PI)], few_t=True),
    ],
    "WalkOperator": [
        lambda: bos.WalkOperator(bos.block_encode(phi4(1))),
        lambda: bos.WalkOperator(bos.block_encode(u1((2, 2)), objective="t")),
    ],
}


def _encoded(method, objective="rotations", expression=QUARTIC, centred=False):
    def build(n):
        hamiltonian = bos.Hamiltonian(expression, bos.FieldGrid(n, 2.0))
        return bos.block_encode(hamiltonian, method, objective, centred)

    return build


def _trotter(model, objective="rotations"):
    return lambda **sizes: bos.evolve(model(**sizes), 1.0, 1e-3, "trotter4", objective, steps=7)


N = [{"n": 5}, {"n": 7}]
SIDES = [{"L": 8}, {"L": 11}]

# Each family takes its sizes as numbers or as symbols, and lists the numbers to compare at.
FAMILIES = {
    "BatchedRz": [(lambda n: bos.BatchedRz(8 * n + 1, 0.3), N)],
    "ConstantEncoding": [(lambda n, g: bos.ConstantEncoding(g, n), [{"n": 5, "g": -2}])],
    "CosineLoveLCU": [(lambda n: bos.CosineLoveLCU(term(COS, n)), N)],
    "DiagonalPhase": [(lambda n: bos.DiagonalPhase(table(n)), N)],
    "EnergyEstimation": [
        (lambda n: bos.EnergyEstimation(love(QUARTIC, 6), 2 * n), N),
        (
            lambda L, e: bos.estimate_energy(phi4((L, L), 5), e, objective="t", encoding="qsvt"),
            [{"L": 8, "e": 1e-3}],
        ),
    ],
    "FetchLink": [
        (lambda L: bos.FetchLink((L, L, L), 5, few_t=True), SIDES),
        (lambda L, n: bos.FetchLink((L, 2), n, periodic=False), [{"L": 6, "n": 5}]),
    ],
    "FourierTransform": [(lambda n: bos.FourierTransform(n), N)],
    "GQSP": [(lambda n: bos.GQSP(bos.FourierTransform(3), numbers(n, RANDOM * 0.01j), 2), N)],
    "GQSPEvolution": [
        (
            lambda n, t, e: bos.evolve(phi4(1, n), t, e),
            [{"n": 5, "t": 1, "e": 1e-6}, {"n": 6, "t": 1000, "e": 1e-3}],
        ),
        (lambda n, t: bos.evolve(phi4(2, n), t, 1e-6, optimize=False), [{"n": 5, "t": 2}]),
        (lambda g: bos.evolve(phi4(2, 3, coupling=g), 10, 1e-6), [{"g": 32}]),
        (lambda L, n: bos.evolve(phi4((L, L), n), 1, 1e-3), [{"L": 8, "n": 5}, {"L": 9, "n": 6}]),
        (
            lambda L, n, e: bos.evolve(phi4((L, L, L), n), 1, e, objective="t"),
            [{"L": 8, "n": 5, "e": 1e-3}],
        ),
        (lambda L: bos.evolve(u1((L, L), 5), 1, 1e-3, objective="t"), SIDES),
    ],
    "LatticeEncoding": [
        (lambda L, n: lattice((L, L), n), [{"L": 8, "n": 5}, {"L": 7, "n": 6}, {"L": 12, "n": 5}]),
        (lambda L: lattice((L, 3), 5, periodic=False, few_t=True), SIDES),
    ],
    "LCUSum": [(lambda n: bos.LCUSum([love(f, n) for f in (QUARTIC, PI**2, LINK)]), N[:1])],
    "LinearFormEncoding": [
        (lambda n: bos.LinearFormEncoding(term(PI, n), few_t=True), N),
        (lambda n: bos.LinearFormEncoding(term(PHI, n)), [{"n": n} for n in range(5, 18)]),
    ],
    "LinearFormEvolution": [(lambda n: signed(n), N)],
    "LookupLoveLCU": [
        (lambda n, e: bos.LookupLoveLCU(term(QUARTIC, n), error=e), [{"n": 6, "e": 1e-6}])
    ],
    "LoveLCU": [
        (_encoded("love_lcu"), N),
        (lambda n: love(LINK, n, subtract_first=True), N),
        (lambda n: love(PI**3, n), N),
        (lambda n: love(PHI * bos.field(1), n, centred=True), N[:1]),
    ],
    "LoveLCUPair": [(lambda n: bos.LoveLCUPair(term(QUARTIC, n), term(PI**2, n)), N)],
    "MultiplexedRotation": [(lambda n: bos.MultiplexedRotation(table(n)), N)],
    "PauliLCU": [(_encoded("pauli_lcu"), N), (_encoded("pauli_lcu", "t", LINK, True), N)],
    "PauliSelect": [(lambda n: bos.PauliSelect(table(n), few_t=True), N)],
    "PhaseGradient": [(lambda n: bos.PhaseGradient(n), N)],
    "Prepare": [(lambda n: bos.Prepare(numbers(2**n - 3, RANDOM**2)), N)],
    "PrepareState": [(lambda n: bos.PrepareState(numbers(2**n)), N)],
    "PrepareUniform": [
        (lambda L: bos.PrepareUniform(L, few_t=True), [{"L": L} for L in (8, 11, 12, 40)])
    ],
    "ProductFormula": [
        (_trotter(lambda n: phi4(2, n, periodic=False)), N),
        (_trotter(lambda L, n: phi4((L, L), n)), [{"L": 4, "n": 5}]),
        (_trotter(lambda L, n: phi4((L, L), n, periodic=False), "t"), [{"L": 30, "n": 5}]),
        (_trotter(lambda L: u1((L, L), 5)), SIDES),
    ],
    "ProductState": [(lambda L: bos.ProductState(phi4(L, 5)), SIDES)],
    "ProjectorRotation": [
        (lambda n: bos.ProjectorRotation(n, 0.3), N),
        (lambda n: bos.ProjectorRotation(n, 0.3, few_t=True), N),
    ],
    "QETU": [(lambda n: bos.QETU(signed(n), [0, 0.3, 0, 0.2]), N)],
    "QETUArccosEncoding": [(_encoded("qetu_arccos"), N)],
    "QETUEncoding": [(_encoded("qetu"), N), (_encoded("qetu", expression=LINK), N)],
    "QSVT": [(lambda n: bos.QSVT(love(PHI, n), [0.1, 0.3, 0.2]), N)],
    "QSVTEncoding": [
        (_encoded("qsvt"), N),
        (_encoded("qsvt", "t"), N),
        (_encoded("qsvt", "t", LINK, centred=True), N),
    ],
    "Qubitized": [(lambda n: bos.Qubitized(love(QUARTIC, n)), N)],
    "Reflection": [(lambda n: bos.Reflection(n), N), (lambda n: bos.Reflection(n, few_t=True), N)],
    "Repeat": [(lambda n: bos.Repeat(bos.FourierTransform(n), n), N)],
    "Select": [(lambda n: bos.Select([love(PHI, n), love(PI**2, n), love(COS, n)]), N)],
    "WalkOperator": [(lambda n: bos.WalkOperator(_encoded("qsvt", "t")(n)), N)],
}

NEEDS_NUMBERS = {"MatrixLoveLCU"}
"""Bloqs whose only argument is a matrix of numbers."""
