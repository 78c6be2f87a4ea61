"""Block encodings, time evolution and resource estimates for lattice bosons, as Qualtran bloqs."""

from bosonic_bloqs.algorithms.energy import EnergyEstimation, estimate_energy
from bosonic_bloqs.algorithms.evolution import evolve
from bosonic_bloqs.algorithms.gqsp import GQSP
from bosonic_bloqs.algorithms.gqsp_evolution import GQSPEvolution
from bosonic_bloqs.algorithms.initial_state import ProductState
from bosonic_bloqs.algorithms.product_formula import ProductFormula
from bosonic_bloqs.algorithms.walk import WalkOperator
from bosonic_bloqs.analysis.comparisons import compare_encodings, sweep_encodings
from bosonic_bloqs.analysis.estimate_record import Estimate
from bosonic_bloqs.analysis.estimates import estimate
from bosonic_bloqs.analysis.evolution_comparisons import compare_evolutions, crossover_error
from bosonic_bloqs.analysis.observables import field_correlator, field_expectation
from bosonic_bloqs.analysis.paper_plots import paper_figure
from bosonic_bloqs.analysis.plots import plot_advantage, plot_encodings, plot_evolutions
from bosonic_bloqs.analysis.sweeps import sweep
from bosonic_bloqs.circuits.counts import BasisRotationCount, CNOTCount
from bosonic_bloqs.circuits.drawing import draw
from bosonic_bloqs.circuits.export import to_cirq, to_qasm
from bosonic_bloqs.circuits.resources import Resources, resources
from bosonic_bloqs.circuits.simulate import apply, encoded_matrix, unitary
from bosonic_bloqs.encodings.base import Encoding
from bosonic_bloqs.encodings.choice import block_encode, encoding_choices
from bosonic_bloqs.encodings.constant import ConstantEncoding
from bosonic_bloqs.encodings.foreign import Qubitized
from bosonic_bloqs.encodings.lattice import LatticeEncoding
from bosonic_bloqs.encodings.lcu_sum import LCUSum, Summand
from bosonic_bloqs.encodings.linear_form import LinearFormEncoding, LinearFormEvolution
from bosonic_bloqs.encodings.love_lcu import CosineLoveLCU, LoveLCU
from bosonic_bloqs.encodings.love_lookup import LookupLoveLCU
from bosonic_bloqs.encodings.love_matrix import MatrixLoveLCU
from bosonic_bloqs.encodings.love_pair import LoveLCUPair
from bosonic_bloqs.encodings.pauli_lcu import PauliLCU
from bosonic_bloqs.encodings.qetu import QETU, QETUArccosEncoding, QETUEncoding
from bosonic_bloqs.encodings.qsvt import QSVT, QSVTEncoding
from bosonic_bloqs.gates.batch import BatchedRz
from bosonic_bloqs.gates.fetch import FetchLink
from bosonic_bloqs.gates.fourier import FourierTransform
from bosonic_bloqs.gates.gradient import PhaseGradient
from bosonic_bloqs.gates.multiplexed import DiagonalPhase, MultiplexedRotation
from bosonic_bloqs.gates.prepare import Prepare, PrepareState, PrepareUniform
from bosonic_bloqs.gates.reflection import ProjectorRotation, Reflection
from bosonic_bloqs.gates.repeat import Repeat
from bosonic_bloqs.gates.select import Branch, PauliSelect, Select
from bosonic_bloqs.limits import LimitError
from bosonic_bloqs.models.digitization import digitization_error
from bosonic_bloqs.models.grid import FieldGrid, RotorGrid
from bosonic_bloqs.models.hamiltonian import Hamiltonian
from bosonic_bloqs.models.lattice import Lattice
from bosonic_bloqs.models.parsing import parse_potential
from bosonic_bloqs.models.symbols import field, momentum
from bosonic_bloqs.models.term import Term
from bosonic_bloqs.models.theories import compact_u1, phi4, scalar_field, sine_gordon
from bosonic_bloqs.numerics.walsh import WalshSeries, WalshShape
from bosonic_bloqs.tables import Table

__all__ = [
    "GQSP",
    "QETU",
    "QSVT",
    "BasisRotationCount",
    "BatchedRz",
    "Branch",
    "CNOTCount",
    "ConstantEncoding",
    "CosineLoveLCU",
    "DiagonalPhase",
    "Encoding",
    "EnergyEstimation",
    "Estimate",
    "FetchLink",
    "FieldGrid",
    "FourierTransform",
    "GQSPEvolution",
    "Hamiltonian",
    "LCUSum",
    "Lattice",
    "LatticeEncoding",
    "LimitError",
    "LinearFormEncoding",
    "LinearFormEvolution",
    "LookupLoveLCU",
    "LoveLCU",
    "LoveLCUPair",
    "MatrixLoveLCU",
    "MultiplexedRotation",
    "PauliLCU",
    "PauliSelect",
    "PhaseGradient",
    "Prepare",
    "PrepareState",
    "PrepareUniform",
    "ProductFormula",
    "ProductState",
    "ProjectorRotation",
    "QETUArccosEncoding",
    "QETUEncoding",
    "QSVTEncoding",
    "Qubitized",
    "Reflection",
    "Repeat",
    "Resources",
    "RotorGrid",
    "Select",
    "Summand",
    "Table",
    "Term",
    "WalkOperator",
    "WalshSeries",
    "WalshShape",
    "apply",
    "block_encode",
    "compact_u1",
    "compare_encodings",
    "compare_evolutions",
    "crossover_error",
    "digitization_error",
    "draw",
    "encoded_matrix",
    "encoding_choices",
    "estimate",
    "estimate_energy",
    "evolve",
    "field",
    "field_correlator",
    "field_expectation",
    "momentum",
    "paper_figure",
    "parse_potential",
    "phi4",
    "plot_advantage",
    "plot_encodings",
    "plot_evolutions",
    "resources",
    "scalar_field",
    "sine_gordon",
    "sweep",
    "sweep_encodings",
    "to_cirq",
    "to_qasm",
    "unitary",
]
