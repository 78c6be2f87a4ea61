"""Bloqs of every kind that users pass in, and references that do not use the simulator."""

import attrs
import cirq
import numpy as np
from hypothesis import strategies as st
from qualtran import Bloq, BloqBuilder, Controlled, CtrlSpec, QAny, QUInt, Signature
from qualtran._infra.gate_with_registers import get_named_qubits
from qualtran.bloqs import basic_gates as g
from qualtran.bloqs.arithmetic import Add, HammingWeightCompute
from qualtran.bloqs.block_encoding import (
    ChebyshevPolynomial,
    LinearCombination,
    Product,
    TensorProduct,
    Unitary,
)
from qualtran.bloqs.bookkeeping import Allocate, Free, Split
from qualtran.bloqs.data_loading import QROM
from qualtran.bloqs.for_testing.matrix_gate import MatrixGate
from qualtran.bloqs.mcmt import And, MultiAnd
from qualtran.bloqs.phase_estimation import LPResourceState, RectangularWindowState, TextbookQPE
from qualtran.bloqs.qft import QFTTextBook
from qualtran.bloqs.state_preparation import PrepareUniformSuperposition
from qualtran.cirq_interop import CirqGateAsBloq

from bosonic_bloqs.circuits import to_cirq


@attrs.frozen(cache_hash=True)
class Sequence(Bloq):
    """Bloqs on the listed qubits of `system`, then a permutation. Higher numbers are scratch."""

    n: int
    steps: tuple = attrs.field(converter=tuple)
    order: tuple | None = None

    @property
    def signature(self):
        return Signature.build_from_dtypes(system=QAny(self.n))

    def build_composite_bloq(self, bb, system):
        wires = dict(enumerate(bb.split(system)))
        for bloq, qubits in self.steps:
            inputs, outputs, rest = {}, {}, list(qubits)
            for register in bloq.signature:
                outputs[register.name] = own = [rest.pop(0) for _ in range(register.total_bits())]
                if register in bloq.signature.lefts():
                    bits = np.array([wires.pop(q) for q in own])
                    if not register.shape:
                        bits = bits[0] if len(own) == 1 else bb.join(bits, register.dtype)
                    inputs[register.name] = bits
            for name, value in bb.add_d(bloq, **inputs).items():
                if not isinstance(value, np.ndarray):
                    value = [value] if len(outputs[name]) == 1 else bb.split(value)
                wires.update(zip(outputs[name], value))
        return {"system": bb.join(np.array([wires[q] for q in self.order or range(self.n)]))}


def cirq_matrix(bloq):
    """`cirq.unitary` of the flat circuit, from the left registers to the right ones."""
    circuit, named = to_cirq(bloq), get_named_qubits(bloq.signature)
    order = sorted(circuit.all_qubits())

    def rows(registers):
        index = np.zeros(1, dtype=int)
        for qubit in (q for register in registers for q in named[register.name].flat):
            index = (index[:, None] + [0, 1 << (len(order) - 1 - order.index(qubit))]).ravel()
        return index

    matrix = circuit.unitary(order)
    return matrix[np.ix_(rows(bloq.signature.rights()), rows(bloq.signature.lefts()))]


def with_control(matrix, value=1, n_controls=1):
    """`matrix` where the controls spell `value`, and the identity elsewhere."""
    chosen = np.diag(np.arange(2**n_controls) == value).astype(float)
    return np.kron(chosen, matrix) + np.kron(np.eye(len(chosen)) - chosen, np.eye(len(matrix)))


def short_name(bloq):
    return str(bloq).splitlines()[0][:24]


def close(actual, expected, tolerance=1e-12):
    return np.shape(actual) == np.shape(expected) and np.abs(actual - expected).max() < tolerance


def with_registers(bloq, **sizes):
    """`bloq`, which has one register, with that register cut into named ones."""
    bb = BloqBuilder()
    bits = np.concatenate([bb.split(bb.add_register(name, size)) for name, size in sizes.items()])
    bits = bb.split(bb.add(bloq, **{bloq.signature[0].name: bb.join(bits)}))
    parts = np.split(bits, np.cumsum(list(sizes.values()))[:-1])
    return bb.finalize(**{name: bb.join(part) for name, part in zip(sizes, parts)})


@st.composite
def sequences(draw, n=4):
    """Random circuits of `GATES`, ending in a random permutation."""
    gates = draw(st.lists(st.sampled_from(GATES), min_size=1, max_size=6))
    orders = st.permutations(range(n)).map(tuple)
    steps = [(gate, draw(orders)[: gate.signature.n_qubits()]) for gate in gates]
    return Sequence(n, steps, draw(orders))


def random_gate(n, seed):
    return CirqGateAsBloq(cirq.MatrixGate(cirq.testing.random_unitary(2**n, random_state=seed)))


def _teleport_to_scratch():
    bb = BloqBuilder()
    old, new = bb.add(g.CNOT(), ctrl=bb.add_register("q", 1), target=bb.allocate(1))
    new, old = bb.add(g.CNOT(), ctrl=new, target=old)
    bb.free(old)
    return bb.finalize(q=bb.add(g.Rx(0.4), q=new))


CYCLE = Sequence(3, [(g.Rx(0.3), (0,)), (g.CNOT(), (0, 1)), (g.TGate(), (2,))], order=(1, 2, 0))
UNARY = Sequence(
    3,
    [
        (And(1, 0), (0, 1, 3)),
        (g.Rx(0.7).controlled(), (3, 2)),
        (g.CNOT(), (0, 3)),
        (g.Rz(0.2), (3,)),
        (And().adjoint(), (0, 1, 3)),
        (g.GlobalPhase(exponent=0.3), ()),
    ],
)
POSTSELECTED = Sequence(
    1,
    [
        (g.PlusState(), (1,)),
        (g.Ry(0.9).controlled(), (1, 0)),
        (g.MinusEffect(), (1,)),
        (g.OneState(), (1,)),
        (g.CNOT(), (1, 0)),
        (g.OneEffect(), (1,)),
    ],
)
DIRTY = Sequence(1, [(Allocate(QAny(1)), (1,)), (g.CNOT(), (0, 1)), (Free(QAny(1)), (1,))])
MOVED = _teleport_to_scratch()

GATES = [
    *(kind() for kind in (g.XGate, g.YGate, g.ZGate, g.Hadamard, g.SGate, g.TGate, g.CNOT, g.CZ)),
    *(kind() for kind in (g.TwoBitSwap, g.Toffoli, g.TwoBitCSwap, g.CHadamard, g.CYGate)),
    *(kind(0.37) for kind in (g.Rx, g.Ry, g.Rz, g.XPowGate, g.YPowGate, g.ZPowGate)),
    g.TGate().adjoint(),
    g.XPowGate(0.3, global_shift=0.2),
    g.GlobalPhase(exponent=0.3),
    g.SU2RotationGate(0.3, 0.5, 0.7, 0.9),
    g.Identity(2),
    CirqGateAsBloq(cirq.ISWAP**0.3),
    CirqGateAsBloq(cirq.CCZ),
    CirqGateAsBloq(cirq.H**0.4),
    *(random_gate(n, n) for n in (1, 2, 3)),
    MatrixGate(2, cirq.testing.random_unitary(4, random_state=5)),
    CYCLE,
    UNARY,
]

_A, _B = Unitary(g.Rx(0.3)), Unitary(g.TGate())
COMPOSITES = [
    And(0, 1),
    MultiAnd((1, 0, 1)),
    g.PlusState(),
    g.MinusEffect(),
    g.IntState(5, 3),
    Split(QAny(2)),
    POSTSELECTED,
    POSTSELECTED.adjoint(),
    MOVED,
    g.Power(MOVED, 3),
    g.Power(CYCLE, 5),
    g.CSwap(2),
    Add(QUInt(3)),
    QROM.build_from_data([1, 2, 3, 0, 2]),
    HammingWeightCompute(3),
    PrepareUniformSuperposition(3),
    LPResourceState(2),
    QFTTextBook(3),
    Product((_A, _B)),
    TensorProduct((_A, _B)),
    ChebyshevPolynomial(Product((Unitary(g.Hadamard()), Unitary(g.ZGate()))), 1),
    LinearCombination((_A, _B), (0.75, -0.25), lambd_bits=1),
    TextbookQPE(g.ZPowGate(0.3), RectangularWindowState(2)),
    Controlled(g.Rz(0.3), CtrlSpec(QUInt(2), 2)),
]
