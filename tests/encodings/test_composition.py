"""Our bloqs inside Qualtran's, and Qualtran's inside ours."""

import cirq
import numpy as np
import pytest
import scipy.linalg
from qiskit import QuantumCircuit
from qiskit.quantum_info import Operator
from qualtran import BloqBuilder
from qualtran.bloqs import block_encoding as theirs
from qualtran.bloqs.basic_gates import Hadamard, TGate, XGate, ZGate
from qualtran.bloqs.phase_estimation import RectangularWindowState, TextbookQPE

import bosonic_bloqs as bos
from tests.reference import PHI, PI, QUARTIC, X, Z, assert_encodes, distance, function_of, headline

GRID = bos.FieldGrid(2, 2.0)
A, B = bos.Term(QUARTIC, GRID), bos.Term(PI**2 + PI, GRID)


def block(encoding):
    return encoding.alpha * bos.encoded_matrix(encoding)


@pytest.mark.parametrize("first", [bos.LoveLCU(A), bos.QSVTEncoding(A, few_t=True)], ids=str)
def test_inside_qualtrans_combinators(first):
    second, a, b = bos.PauliLCU(B), A.matrix(), B.matrix()
    assert distance(block(theirs.Product((first, second))), a @ b) < 1e-9
    assert distance(block(theirs.TensorProduct((first, second))), np.kron(a, b)) < 1e-9
    # Alias sampling is exact for weights that are multiples of 1/4.
    weights = (3 / first.alpha, -1 / second.alpha)
    combination = theirs.LinearCombination((first, second), weights, lambd_bits=1)
    assert distance(block(combination), weights[0] * a + weights[1] * b) < 1e-9
    cubic = function_of(a / first.alpha, lambda x: 4 * x**3 - 3 * x)
    assert distance(block(theirs.ChebyshevPolynomial(first, 3)), cubic) < 1e-9


def test_prepare_and_select_serve_as_qualtrans_oracles():
    ours = bos.PauliLCU(A)
    encoding = theirs.LCUBlockEncoding(select=ours.select, prepare=ours.prepare)
    assert distance(block(encoding), A.matrix()) < 1e-10
    for foreign in (encoding, theirs.SelectBlockEncoding(ours.select, ours.prepare)):
        assert_encodes(bos.Qubitized(foreign), A.matrix())


@pytest.mark.parametrize("method", ["gqsp", "trotter4"])
def test_evolution_inside_textbook_phase_estimation(method):
    h = headline(1, 2)
    energies, states = h.eigenstates(1)
    time = 2 * np.pi * 3 / 8 / energies[0]
    qpe = TextbookQPE(bos.evolve(h, -time, 1e-5, method), RectangularWindowState(3))
    final = bos.apply(qpe, states[:, 0], keep=["qpe_reg"])
    assert np.linalg.norm(final[3]) == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize(
    ("foreign", "matrix"),
    [
        (theirs.Unitary(TGate()), np.diag([1, np.sqrt(0.5)])),
        (theirs.Unitary(Hadamard()), (X + Z) / np.sqrt(2)),
        (
            theirs.LinearCombination(
                (theirs.Unitary(ZGate()), theirs.Unitary(XGate())), (0.75, 0.25), lambd_bits=1
            ),
            0.75 * Z + 0.25 * X,
        ),
        (theirs.Product((bos.LoveLCU(B), bos.LoveLCU(B))), B.matrix() @ B.matrix()),
    ],
    ids=["T", "H", "sum", "product"],
)
def test_the_walk_takes_qualtrans_encodings(foreign, matrix):
    walk = bos.WalkOperator(foreign)
    for k in range(1, 5):
        expected = function_of(matrix / foreign.alpha, np.polynomial.Chebyshev.basis(k))
        assert distance(bos.encoded_matrix(bos.Repeat(walk, k)), expected) < 1e-10
    evolution = bos.GQSPEvolution(foreign, 0.1, 1e-6)
    assert distance(bos.encoded_matrix(evolution), scipy.linalg.expm(-0.1j * matrix)) < 1e-6


def test_rounded_weights_of_a_foreign_sum_are_in_its_epsilon():
    parts = (theirs.Unitary(ZGate()), theirs.Unitary(XGate()))
    rounded = theirs.LinearCombination(parts, (0.7, -0.3), lambd_bits=2)
    assert bos.Qubitized(rounded).epsilon == pytest.approx(0.1)
    assert_encodes(bos.Qubitized(rounded), 0.7 * Z - 0.3 * X)
    assert bos.Qubitized(theirs.ChebyshevPolynomial(rounded, 2)).epsilon == pytest.approx(0.4)
    with pytest.raises(ValueError, match="uses up"):
        bos.GQSPEvolution(rounded, 5, 1e-6)


def test_qubits_around_a_foreign_encoding_are_those_of_the_circuit():
    walk = bos.WalkOperator(theirs.ChebyshevPolynomial(bos.block_encode(headline(1, 2)), 2))
    assert bos.resources(walk).qubits == len(bos.to_cirq(walk).all_qubits())


def test_composed_by_hand():
    prepare, select = bos.Prepare([3, 1]), bos.Select([ZGate(), XGate()])
    bb = BloqBuilder()
    selection, system = bb.add_register("selection", 1), bb.add_register("system", 1)
    selection, system = bb.add(
        select, selection=bb.add(prepare, selection=selection), system=system
    )
    lcu = bb.finalize(selection=bb.add(prepare.adjoint(), selection=selection), system=system)
    assert distance(bos.encoded_matrix(lcu), 0.75 * Z + 0.25 * X) < 1e-12
    assert distance(lcu.tensor_contract()[:2, :2], 0.75 * Z + 0.25 * X) < 1e-12


@pytest.mark.parametrize("objective", ["rotations", "t"])
def test_qasm_of_a_controlled_walk_reads_back(objective):
    h = bos.Hamiltonian(PI**2 + PHI**3 - 1, GRID)
    walk = bos.WalkOperator(bos.block_encode(h, objective=objective)).controlled()
    read = Operator(QuantumCircuit.from_qasm_str(bos.to_qasm(walk)).reverse_bits()).data
    step = len(read) // 2 ** walk.signature.n_qubits()
    cirq.testing.assert_allclose_up_to_global_phase(
        read[::step, ::step], bos.unitary(walk), atol=1e-10
    )
