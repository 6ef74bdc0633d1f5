"""Gates for molecules, beside ffsim's double-factorized Trotter step."""

import ffsim
import peers
from gates import ours
from pyscf import gto, scf
from qiskit import QuantumCircuit, transpile

import fermicirc as fc

MOLECULES = {
    "H4, a chain 1 Å apart": "H 0 0 0; H 0 0 1; H 0 0 2; H 0 0 3",
    "LiH, 1.6 Å": "Li 0 0 0; H 0 0 1.6",
    "H2O": "O 0 0 0; H 0 0.757 0.587; H 0 -0.757 0.587",
    "H10, a chain 1 Å apart": "; ".join(f"H 0 0 {k}" for k in range(10)),
}


def ffsim_gates(hamiltonian, level):
    factorized = ffsim.DoubleFactorizedHamiltonian.from_molecular_hamiltonian(hamiltonian)
    circuit = QuantumCircuit(2 * hamiltonian.norb)
    circuit.append(ffsim.qiskit.SimulateTrotterDoubleFactorizedJW(factorized, 0.1), circuit.qubits)
    transpiled = transpile(
        ffsim.qiskit.PRE_INIT.run(circuit),
        basis_gates=["cx", "rz", "sx", "x"],
        optimization_level=level,
        seed_transpiler=1,
    )
    return peers.cost(transpiled)[0]


def molecules():
    """CX gates of one first-order step in jw, in Hartree-Fock orbitals of the STO-3G basis"""
    yield ["molecule", "fermicirc", "ffsim, level 1", "ffsim, level 3"]
    for label, atoms in MOLECULES.items():
        field = scf.RHF(gto.M(atom=atoms, basis="sto-3g", verbose=0)).run()
        hamiltonian = ffsim.MolecularData.from_scf(field).hamiltonian
        gates = [ours(fc.as_model(hamiltonian), "jw")[0]]
        gates += [ffsim_gates(hamiltonian, level) for level in (1, 3)]
        yield [label, *map(str, gates)]


TABLES = (molecules,)
