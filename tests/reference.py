"""Plain linear algebra and outside counters that circuits are held against."""

import numpy as np
import scipy.linalg
import sympy

import bosonic_bloqs as bos

PHI, PI = bos.field(0), bos.momentum(0)
QUARTIC = PHI**2 / 2 + sympy.Rational(32, 24) * PHI**4
LINK = (PHI - bos.field(1)) ** 2 / 2
X, Y, Z = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])


def headline(sites, n=3):
    """φ⁴ with m = 1 and λ = 32 on an open chain."""
    return bos.phi4(bos.Lattice(sites, periodic=False), bos.FieldGrid(n, 2.0), 1, 32)


def distance(a, b):
    return np.linalg.norm(np.asarray(a) - b, 2)


def assert_encodes(encoding, matrix, atol=1e-10):
    """α·block + shift equals the matrix, to `atol` or to the stated epsilon."""
    found = encoding.alpha * bos.encoded_matrix(encoding) + encoding.shift * np.eye(len(matrix))
    assert distance(found, matrix) <= encoding.epsilon + atol


def evolution_error(bloq, hamiltonian, time):
    return distance(bos.encoded_matrix(bloq), scipy.linalg.expm(-1j * time * hamiltonian.matrix()))


def function_of(matrix, function):
    values, vectors = np.linalg.eigh(matrix)
    return vectors * function(values) @ vectors.conj().T


def qiskit_counts(bloq):
    """(rotations, CNOTs) in the paper's basis, after Qiskit's level-1 transpile."""
    from qiskit import QuantumCircuit, transpile

    circuit = QuantumCircuit.from_qasm_str(bos.to_qasm(bloq))
    ops = transpile(circuit, basis_gates=["cx", "rx", "rz"], optimization_level=1).count_ops()
    return ops.get("rx", 0) + ops.get("rz", 0), ops.get("cx", 0)
