"""The energy surfaces on which validation.gdac_geometries optimises."""

from collections.abc import Callable
from typing import Any

import numpy as np
from geometric.internal import Angle, Distance, PrimitiveInternalCoordinates
from pyscf import dft, gto
from tblite.interface import Calculator

from openff_chargefit.core.units import DEBYE, Array

Surface = Callable[[Array], tuple[float, Array]]
"""Energy and gradient (atoms, 3) at coordinates (atoms, 3), in atomic units."""


def xtb_surface(numbers: list[int], charge: int) -> Surface:
    def surface(xyz: Array) -> tuple[float, Array]:
        calculator = Calculator("GFN2-xTB", np.array(numbers), xyz, charge=charge)
        calculator.set("verbosity", 0)
        calculator.set("accuracy", 0.05)
        result = calculator.singlepoint()
        return float(result.get("energy")), result.get("gradient")

    return surface


def tilted(surface: Surface, internal: PrimitiveInternalCoordinates, minimum: Array) -> Surface:
    """`surface` plus the constant forces on bonds and angles that give them their values in `minimum`."""
    wilson = np.array([coordinate.derivative(minimum).ravel() for coordinate in internal.Internals])
    forces = np.linalg.lstsq(wilson.T, surface(minimum)[1].ravel(), rcond=1e-6)[0]
    terms = [
        term for term in zip(internal.Internals, forces, strict=True) if isinstance(term[0], Distance | Angle)
    ]

    def corrected(xyz: Array) -> tuple[float, Array]:
        energy, gradient = surface(xyz)
        for coordinate, force in terms:
            energy -= force * coordinate.value(xyz)
            gradient -= force * coordinate.derivative(xyz)
        return energy, gradient

    return corrected


class _StoredOrbitals(dft.numint.NumInt):
    """PySCF's quadrature for one geometry, with the basis kept on the grid between the SCF's cycles."""

    blocks: list[tuple[Array, Array]] | None = None

    def nr_rks(self, mol: gto.Mole, grids: Any, xc: str, density: Array, *_: Any, **__: Any) -> Any:
        if self.blocks is None:
            # Tiny values would be denormal in single precision, and slow.
            self.blocks = [
                (np.where(abs(basis) > 1e-9, basis, 0).transpose(0, 2, 1).astype(np.float32, "C"), weights)
                for basis, _, weights, _ in self.block_loop(
                    mol, grids, deriv=1, blksize=16 * dft.numint.BLKSIZE
                )
            ]
        electrons, energy, matrix = 0.0, 0.0, np.zeros(density.shape)
        single = np.array(density, dtype=np.float32)
        for basis, weights in self.blocks:
            rho = np.einsum("xip,ip->xp", basis, single @ basis[0]) * np.array([[1.0], [2], [2], [2]])
            per_electron, potential = self.eval_xc_eff(xc, rho, deriv=1, xctype="GGA")[:2]
            electrons += weights @ rho[0]
            energy += weights @ (rho[0] * per_electron)
            potential[0] /= 2
            weighted = np.where(abs(potential * weights) > 1e-15, potential * weights, 0).astype(np.float32)
            matrix += basis[0] @ np.einsum("xip,xp->ip", basis, weighted).T
        return electrons, energy, matrix + matrix.T


class B3lyp:
    """The paper's surface. Each SCF starts from the last one's orbitals, and its dipole is kept."""

    def __init__(self, numbers: list[int], charge: int) -> None:
        self.numbers, self.charge = numbers, charge
        # The paper says 6-31G** throughout, but its carboxylates' dipoles need diffuse functions.
        self.basis = "6-31+G**" if charge < 0 else "6-31G**"
        self.level = (
            f"B3LYP/{self.basis} (Gaussian's B3LYP, Cartesian d), def2-universal-jkfit, PySCF grid level 2"
        )
        self.occupied: Array | None = None
        self.dipole = float("nan")
        self.calls = 0

    def __call__(self, xyz: Array) -> tuple[float, Array]:
        atoms = list(zip(self.numbers, xyz, strict=True))
        mol = gto.M(atom=atoms, unit="bohr", basis=self.basis, cart=True, charge=self.charge, verbose=0)
        scf = dft.RKS(mol, xc="b3lypg").density_fit("def2-universal-jkfit")
        scf.grids.level, scf._numint = 2, _StoredOrbitals()
        scf.conv_tol, scf.conv_tol_grad, scf.conv_check, scf.chkfile = 1e-5, 2e-4, False, None
        energy = scf.kernel(self._guess(scf))
        scf._numint.blocks = None
        if not scf.converged:
            raise RuntimeError("The SCF did not converge.")
        self.occupied = scf.mo_coeff[:, scf.mo_occ > 0]
        centre = np.average(xyz, axis=0, weights=self.numbers)  # Gaussian's origin
        dipole = scf.dip_moment(unit="AU", verbose=0) - self.charge * centre
        self.dipole = float(np.linalg.norm(dipole)) * DEBYE
        self.calls += 1
        gradient = scf.nuc_grad_method().kernel()
        scf.with_df.reset()  # PySCF's reference cycles would keep the integrals.
        return energy, gradient

    def _guess(self, scf: Any) -> Array | None:
        if self.occupied is None:
            return None
        values, vectors = np.linalg.eigh(self.occupied.T @ scf.get_ovlp() @ self.occupied)
        return scf.make_rdm1(self.occupied @ vectors / np.sqrt(values), np.full(len(values), 2.0))
