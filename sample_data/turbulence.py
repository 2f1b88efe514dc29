"""Forced isotropic turbulence in a periodic box of side 2π, by a pseudo-spectral method.

    python turbulence.py                     writes turbulence.vti beside this script
    python turbulence.py --series FOLDER     continues from that file into FOLDER/turbulence.pvd

The equation is ∂u/∂t = P(u × ω) + ν Δu + f, with P the projection on divergence-free fields. The force
feeds the modes |k| < 2.5 with constant power. It has no memory, so a snapshot is a complete restart file.
"""

from __future__ import annotations

import argparse
from pathlib import Path

import numpy as np
from scipy import fft
from vtkmodules.util.numpy_support import numpy_to_vtk, vtk_to_numpy
from vtkmodules.vtkCommonDataModel import vtkImageData
from vtkmodules.vtkIOXML import vtkXMLImageDataReader, vtkXMLImageDataWriter

SNAPSHOT = Path(__file__).resolve().with_name("turbulence.vti")
POWER = 0.1
VISCOSITY = 0.013
AXES = (1, 2, 3)


class Box:
    """The equation on n³ points. A state is the velocity's Fourier coefficients, (3, n, n, n/2 + 1)."""

    def __init__(self, n: int, viscosity: float = VISCOSITY, power: float = POWER) -> None:
        self.n, self.viscosity, self.power = n, viscosity, power
        full = fft.fftfreq(n, 1 / n)
        self.k = np.array(np.meshgrid(full, full, np.arange(n // 2 + 1), indexing="ij"), np.float32)
        self.k2 = (self.k**2).sum(axis=0)
        self.k_max = n / 3  # the two-thirds rule: no aliasing
        self.kept = (self.k2 > 0) & (self.k2 < self.k_max**2)
        self.forced = self.kept & (self.k2 < 2.5**2)
        self.copies = np.where(self.k[2] > 0, 2.0, 1.0)  # a stored mode stands for its conjugate too

    def state(self, vectors: np.ndarray) -> np.ndarray:
        """The resolved, divergence-free part of `vectors` (3, n, n, n)."""
        modes = fft.rfftn(vectors.astype(np.float32, copy=False), axes=AXES, norm="forward")
        return (modes - self.k * ((self.k * modes).sum(axis=0) / np.maximum(self.k2, 1))) * self.kept

    def vectors(self, state: np.ndarray) -> np.ndarray:
        return fft.irfftn(state, (self.n,) * 3, axes=AXES, norm="forward")

    def random_state(self, seed: int) -> np.ndarray:
        noise = self.state(np.random.RandomState(seed).standard_normal((3, *(self.n,) * 3)))
        state = noise * np.exp(-self.k2 / 8)
        return state / float(self.vectors(state).std() / 0.5)

    def advance(self, state: np.ndarray, duration: float) -> np.ndarray:
        """Fourth-order Runge–Kutta steps, with the viscous term integrated exactly."""
        while duration > 0:
            speed = float(abs(self.vectors(state)).sum(axis=0).max())
            dt = min(duration, 2.0 / (self.k_max * speed))
            decay = np.exp(-self.viscosity * dt / 2 * self.k2)
            a = self._rate(state)
            b = self._rate(decay * (state + dt / 2 * a))
            c = self._rate(decay * state + dt / 2 * b)
            d = self._rate(decay * (decay * state + dt * c))
            state = decay * (decay * (state + dt / 6 * a) + dt / 3 * (b + c)) + dt / 6 * d
            duration -= dt
        return state

    def statistics(self, state: np.ndarray) -> dict[str, float]:
        squares = self.copies * (abs(state) ** 2).sum(axis=0)
        variance = squares.sum() / 3
        dissipation = self.viscosity * (self.k2 * squares).sum()
        return {
            "u_rms": variance**0.5,
            "dissipation": dissipation,
            "Re_lambda": variance * (15 / (self.viscosity * dissipation)) ** 0.5,
            "k_max_eta": self.k_max * (self.viscosity**3 / dissipation) ** 0.25,
        }

    def _rate(self, state: np.ndarray) -> np.ndarray:
        rate = self.state(_cross(self.vectors(state), self.vectors(1j * _cross(self.k, state))))
        large = state[:, self.forced]
        rate[:, self.forced] += large * float(self.power / (self.copies[self.forced] * abs(large) ** 2).sum())
        return rate


def _cross(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.array([a[i - 2] * b[i - 1] - a[i - 1] * b[i - 2] for i in range(3)])


def write(path: Path, vectors: np.ndarray) -> None:
    n = vectors.shape[1]
    image = vtkImageData()
    image.SetDimensions(n, n, n)
    image.SetSpacing([2 * np.pi / n] * 3)
    array = numpy_to_vtk(vectors.T.reshape(-1, 3), deep=True)
    array.SetName("velocity")
    image.GetPointData().SetVectors(array)
    writer = vtkXMLImageDataWriter()
    writer.SetInputData(image)
    writer.SetFileName(str(path))
    writer.EncodeAppendedDataOff()
    if not writer.Write():
        raise SystemExit(f"Cannot write {path}. Choose a folder that exists and is writable.")


def read(path: Path) -> np.ndarray:
    if not path.is_file():
        raise SystemExit(f"There is no snapshot {path}. Run this script without --series first.")
    reader = vtkXMLImageDataReader()
    reader.SetFileName(str(path))
    reader.Update()
    image = reader.GetOutput()
    return vtk_to_numpy(image.GetPointData().GetArray("velocity")).reshape(*image.GetDimensions(), 3).T.copy()


def write_series(folder: Path, steps: int, interval: float, snapshot: Path = SNAPSHOT) -> Path:
    """Write `steps` files, of which the first is the snapshot, and return their collection file."""
    vectors = read(snapshot)
    box = Box(vectors.shape[1])
    return write_steps(folder / "turbulence.pvd", box, box.state(vectors), steps, interval)


def write_steps(collection: Path, box: Box, state: np.ndarray, steps: int, interval: float) -> Path:
    """Write `state` and the steps after it beside the `collection` file, and then that file."""
    collection.parent.mkdir(parents=True, exist_ok=True)
    entries = ""
    for step in range(steps):
        state = box.advance(state, interval if step else 0.0)
        name = f"{collection.stem}_{step:04d}.vti"
        write(collection.with_name(name), box.vectors(state))
        entries += f'<DataSet timestep="{step * interval:g}" file="{name}"/>\n'
    collection.write_text(f'<VTKFile type="Collection">\n<Collection>\n{entries}</Collection>\n</VTKFile>\n')
    return collection


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--snapshot", type=Path, default=SNAPSHOT, help="the file to write or continue from")
    parser.add_argument("--seed", type=int, default=1, help="of the random start (1)")
    parser.add_argument("--series", type=Path, metavar="FOLDER", help="write a time series there instead")
    parser.add_argument("--steps", type=int, default=20, help="files in the series (20)")
    parser.add_argument("--interval", type=float, default=0.05, help="time between them (0.05)")
    options = parser.parse_args()
    if options.steps < 1 or not 0 < options.interval < np.inf:
        parser.error("--steps and --interval must be positive.")
    if options.series:
        print(write_series(options.series, options.steps, options.interval, options.snapshot))
        return
    box = Box(72)
    state = box.random_state(options.seed)
    for time in range(2, 21, 2):  # about seven turnover times of the large eddies
        state = box.advance(state, 2.0)
        print(
            f"t={time}", *(f"{name}={value:.3g}" for name, value in box.statistics(state).items()), flush=True
        )
    write(options.snapshot, box.vectors(state))


if __name__ == "__main__":
    main()
