"""Decode atoms that are found missing only at the end of a round: `python atom_loss.py [distance] [loss] [shots]`.

A lost atom takes no part in its remaining gates. Whatever that does is also done by random Paulis at the time of the
loss, wherever the atom changes between control and target, and at the end of the round. Shots are drawn that way.
"""

import sys
from collections import Counter, defaultdict

import numpy as np
import stim

import vecdec_py

DISTANCE, LOSS, SHOTS = (float(word) for word in [*sys.argv[1:], *["3", "0.01", "2000"][len(sys.argv) - 1 :]])
memory = stim.Circuit.generated(
    "surface_code:rotated_memory_z", distance=int(DISTANCE), rounds=int(DISTANCE), after_clifford_depolarization=0.001
)
WIDTH = memory.num_detectors + 1  # an effect is a number with a bit for each detector, and the observable's last

# Mark each place where an atom may be made random, and let Stim say what an X and a Z there would flip.
marked, places, turn = stim.Circuit(), defaultdict(list), 0
for index, gate in enumerate(memory.without_noise().flattened()):
    roles = {target.value: at % 2 for at, target in enumerate(gate.targets_copy())} if gate.name == "CX" else {}
    if gate.name == "MR":
        roles = {atom: "end" for when, atom in places if when == turn}
    for atom, role in roles.items():
        places[turn, atom].append((f"{index} {atom}", role))
        marked += stim.Circuit("\n".join(f"{pauli}_ERROR[{index} {atom} {pauli}](0.1) {atom}" for pauli in "XZ"))
    marked.append(gate)
    turn += gate.name == "MR"
effects = defaultdict(int)
for line in marked.detector_error_model():
    for target in line.targets_copy() if line.type == "error" else ():
        effects[line.tag] ^= 1 << (target.val if target.is_relative_detector_id() else WIDTH - 1)

# Each atom has a herald in each round. For each gate before which it may be lost, list the effects that may follow.
times_by_herald = []
for own in places.values():
    changes = [at for at in range(1, len(own)) if own[at][1] != own[at - 1][1]]
    times_by_herald.append([])
    for time in range(len(own) - 1):
        group = {0}
        for at in [time, *(at for at in changes if at > time)]:
            for pauli in "XZ":
                group |= {effect ^ effects[f"{own[at][0]} {pauli}"] for effect in group}
        times_by_herald[-1].append(sorted(group))

# A line for each effect, at the chance of the loss and that effect. A herald fires once, so the decoder picks one time.
lines = [str(memory.detector_error_model().flattened())]
for herald, times in enumerate(times_by_herald, memory.num_detectors):
    chances = Counter()
    for group in times:
        chances.update(dict.fromkeys(group, LOSS / len(times) / len(group)))
    for effect, chance in chances.items():
        names = (f"D{bit}" if bit < WIDTH - 1 else "L0" for bit in range(WIDTH) if effect >> bit & 1)
        lines.append(f"error({chance}) D{herald} {' '.join(names)}")
model = stim.DetectorErrorModel("\n".join(lines))

random = np.random.default_rng(1)
bits = memory.compile_detector_sampler(seed=1).sample(int(SHOTS), append_observables=True)
is_lost = random.random((len(bits), len(times_by_herald))) < LOSS
for shot, herald in zip(*np.nonzero(is_lost), strict=True):
    group = times_by_herald[herald][random.integers(len(times_by_herald[herald]))]
    effect = group[random.integers(len(group))]
    bits[shot] ^= np.array([effect >> bit & 1 for bit in range(WIDTH)], bool)
shots, flips = np.hstack([bits[:, :-1], is_lost]), bits[:, -1:]

predictions = vecdec_py.Decoder.from_detector_error_model(model).decode_batch(shots)
print(f"{(predictions != flips).sum()} of {len(shots)} shots failed, with {is_lost.sum(axis=1).mean():.1f} losses each")
