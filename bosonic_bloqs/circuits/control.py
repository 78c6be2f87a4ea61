"""Controls added gate by gate, also where Qualtran's `Controlled` has no decomposition."""

from collections.abc import Callable
from typing import Any

from qualtran import Bloq, BloqBuilder, Controlled, CtrlSpec, DecomposeTypeError, QBit, Register
from qualtran.bloqs import basic_gates as gates
from qualtran.bloqs.bookkeeping import Always
from qualtran.bloqs.mcmt import And, specialized_ctrl

from bosonic_bloqs.circuits.leaves import MARKERS, POWERS, ROTATIONS
from bosonic_bloqs.circuits.level import (
    Level,
    LevelBuilder,
    Wires,
    is_thru,
    n_bits,
    read_composite,
    sorting_swaps,
)

ONE_CONTROL = CtrlSpec()


def control_bits(spec: CtrlSpec) -> list[int]:
    """The value on which each control qubit fires."""
    if spec.is_symbolic():
        raise DecomposeTypeError(f"{spec} is symbolic, so it has no gates: build it with numbers")
    values: Any = spec.cvs
    return [int(b) for t, cvs in zip(spec.qdtypes, values) for v in cvs.flat for b in t.to_bits(v)]


def reduce_controls(bloq: Controlled) -> Level:
    """Any controls as a ladder of `And` gates around one control that fires on |1⟩."""
    bits = control_bits(bloq.ctrl_spec)
    builder = LevelBuilder(n_bits(bloq.signature))
    zeros = [wire for wire, bit in enumerate(bits) if not bit]
    for wire in zeros:
        builder.add(gates.XGate(), wire)
    flag, ladder = 0, []
    for wire in range(1, len(bits)):
        ladder.append(builder.add(And(), flag, wire))
        flag = ladder[-1][2]
    targets = range(len(bits), n_bits(bloq.signature))
    builder.add(Controlled(bloq.subbloq, ONE_CONTROL), flag, *targets)
    for wires in reversed(ladder):
        builder.add(And(uncompute=True), *wires)
    for wire in zeros:
        builder.add(gates.XGate(), wire)
    return builder.finish()


def control_leaf(leaf: Any) -> Level:
    """One of `GATES` under a control on wire 0."""
    kind = type(leaf)
    n = 1 + n_bits(leaf.signature.lefts())
    builder = LevelBuilder(n)
    add = builder.add
    if kind in ROTATIONS or kind in POWERS:
        # Conjugating by a Pauli that anticommutes with the axis reverses the rotation.
        flip = gates.CZ() if kind in (gates.Rx, gates.XPowGate) else gates.CNOT()
        half = (leaf.angle if kind in ROTATIONS else leaf.exponent) / 2
        for part in (half, -half):
            add(kind(part), 1)
            add(flip, 0, 1)
        if kind in POWERS and (phase := half * (1 + 2 * getattr(leaf, "global_shift", 0))) != 0:
            add(gates.ZPowGate(phase), 0)
    elif kind in (gates.SGate, gates.TGate):
        exponent = 0.5 if kind is gates.SGate else 0.25
        return control_leaf(gates.ZPowGate(-exponent if leaf.is_adjoint else exponent))
    elif kind is gates.GlobalPhase:
        add(gates.ZPowGate(leaf.exponent), 0)
    elif kind is gates.CZ:
        add(gates.Hadamard(), 2)
        add(gates.Toffoli(), 0, 1, 2)
        add(gates.Hadamard(), 2)
    elif kind in (gates.Toffoli, gates.TwoBitCSwap, And):
        pair = And(1, leaf.cv1) if kind is And else And()
        inner = And(1, leaf.cv2, leaf.uncompute) if kind is And else leaf
        both = add(pair, 0, 1)[2]
        outputs = add(inner, both, *range(2, n))
        add(pair.adjoint(), 0, 1, both)
        return builder.finish((0, 1, *outputs[1:]))
    else:
        for gate, wires in _CONTROLLED[kind]:
            add(gate, *wires)
    return builder.finish()


def _around_cnot(*before: Bloq) -> list[tuple[Bloq, Wires]]:
    after = [(gate.adjoint(), (1,)) for gate in reversed(before)]
    return [*((gate, (1,)) for gate in before), (gates.CNOT(), (0, 1)), *after]


_CONTROLLED: dict[type, list[tuple[Bloq, Wires]]] = {
    gates.XGate: _around_cnot(),
    gates.YGate: _around_cnot(gates.SGate(is_adjoint=True)),
    gates.Hadamard: _around_cnot(gates.SGate(), gates.Hadamard(), gates.TGate()),
    gates.ZGate: [(gates.CZ(), (0, 1))],
    gates.CNOT: [(gates.Toffoli(), (0, 1, 2))],
    gates.TwoBitSwap: [(gates.TwoBitCSwap(), (0, 1, 2))],
}


def control_level(bloq: Bloq, level_of: Callable[[Bloq], Level]) -> Level:
    """The decomposition of `bloq` under a control on wire 0.

    Each sub-bloq is controlled in its own way, so with the control off nothing happens and every
    scratch wire stays |0⟩. A permutation of the wires is free only without a control: here it
    takes controlled swaps.
    """
    n = 1 + n_bits(bloq.signature)
    builder = LevelBuilder(n)
    own: dict[int, Level] = {}
    seen: list[Level] = []  # Keeps alive the bloqs whose ids are keys of `own`.

    def include(level: Level, inputs: Wires) -> Wires:
        seen.append(level)
        wires = dict(enumerate(inputs))
        for child, ins, outs, repeat in level.steps:
            actual = tuple(wires[w] for w in ins)
            if type(child) in MARKERS or isinstance(child, Always):
                result = builder.add(child, *actual, repeat=repeat)
            elif type(child) is And:
                result = builder.include(control_leaf(child), 0, *actual)[1:]
            elif not is_thru(child):
                result = include(level_of(child), actual)
            else:
                if id(child) not in own:
                    own[id(child)] = _own_control(child)
                result = _repeat(builder, own[id(child)], (0, *actual), repeat)[1:]
            if any(wire < n for wire in set(actual) - set(result)):
                raise DecomposeTypeError(
                    f"{bloq} ends one of its input wires and returns another in its place, which "
                    "a control cannot switch off: swap the value back with gates before freeing"
                )
            wires.update(zip(outs, result))
        return tuple(wires[w] for w in level.outputs)

    outputs = include(level_of(bloq), tuple(range(1, n)))
    for pair in sorting_swaps(outputs, range(1, n)):
        builder.add(gates.TwoBitCSwap(), 0, *pair)
    return builder.finish()


def _repeat(builder: LevelBuilder, level: Level, wires: Wires, repeat: int) -> Wires:
    if len(level.steps) == 1 and level.outputs == tuple(range(level.n_inputs)):
        (step,) = level.steps
        builder.add(step.bloq, *(wires[w] for w in step.inputs), repeat=repeat * step.repeat)
        return wires
    for _ in range(repeat):
        wires = builder.include(level, *wires)
    return wires


def _own_control(bloq: Bloq) -> Level:
    """`bloq` under a control on wire 0, wired as its `get_ctrl_system` says."""
    if type(bloq).__module__ == specialized_ctrl.__name__:
        # The wiring function of this wrapper raises when it is given a further control.
        builder = LevelBuilder(1 + n_bits(bloq.signature))
        builder.add(Controlled(bloq, ONE_CONTROL), *range(1 + n_bits(bloq.signature)))
        return builder.finish()
    bb = BloqBuilder(add_registers_allowed=True)
    name = "ctrl" + "_" * max((len(register.name) for register in bloq.signature), default=0)
    control: Any = bb.add_register(Register(name, QBit()))
    inputs: Any = {register.name: bb.add_register(register) for register in bloq.signature}
    _, add_controlled = bloq.get_ctrl_system(ONE_CONTROL)
    (control,), outputs = add_controlled(bb, [control], dict(inputs))
    return read_composite(bb.finalize(**{name: control}, **dict(zip(inputs, outputs))))
