"""Where Newton's method starts for a dispatch that may lie far from the base case.

From the base case's voltages it can diverge, or find a second solution with far higher losses. This
guess takes its angles from a DC load flow with losses, and spreads the voltage set points over the
buses between the generators.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from eedsim.grid.flows import SetPoints
from eedsim.grid.topology import Topology

_STRAINED_FLOW = 0.4  # about the sine of the angle across a branch
_STRAINED_VOLTAGE_PU = 0.85


def is_strained(topology: Topology) -> bool:
    """Whether the base case is too near its collapse to be a good start for others."""
    voltage = topology.voltage
    flows = abs(topology.end_powers(voltage).real / topology.end_admittance[:, 1])
    return bool(flows.max(initial=0) > _STRAINED_FLOW or abs(voltage).min() < _STRAINED_VOLTAGE_PU)


@dataclass(frozen=True)
class FirstGuess:
    topology: Topology

    def __reduce__(self) -> tuple[type, tuple[Topology]]:
        return FirstGuess, (self.topology,)  # LU factors cannot travel

    def voltages(self, set_points: SetPoints) -> np.ndarray:
        """(dispatches, nodes), complex. One by one, so that none depends on its neighbours in the last digits."""
        pairs = zip(set_points.p_mw, set_points.vm_pu, strict=True)
        return np.array([self._magnitudes(vm_pu) * np.exp(1j * self._angles(p_mw)) for p_mw, vm_pu in pairs])

    def flat(self) -> np.ndarray:
        """(nodes,): 1 pu, at the angles that the references and the phase shifts give without any load."""
        return np.exp(1j * self._by_injections(np.zeros(len(self.topology.voltage))))

    def ptdf(self, ends: np.ndarray) -> np.ndarray:
        """(ends, nodes): by the DC approximation, what enters each for an injection that the references take back."""
        (near, far), size = self.topology.end_nodes[ends].T, len(self.topology.voltage)
        across = (np.arange(size)[:, None] == near).astype(float) - (np.arange(size)[:, None] == far)
        return self._by_angle.solve(across * self._weights[ends], trans="T").T * self._has_angle

    def unloaded_flows(self, ends: np.ndarray) -> np.ndarray:
        """(ends,): by the same approximation, what phase shifts and the references' angles drive."""
        angles, (near, far) = self._by_injections(np.zeros(len(self.topology.voltage))), self.topology.end_nodes[ends].T
        return self._weights[ends] * (angles[near] - angles[far] - self.topology.series[1][ends])

    def _magnitudes(self, set_points_pu: np.ndarray) -> np.ndarray:
        given, nodes = self._given_magnitudes.copy(), self.topology.voltage_control_nodes
        given[nodes] = set_points_pu * self.topology.holds_voltage[nodes]
        return self._by_magnitude.solve(given)

    def _angles(self, p_mw: np.ndarray) -> np.ndarray:
        topology, (near, far) = self.topology, self.topology.end_nodes.T
        (series, shift), nodes = self.topology.series, len(topology.voltage)
        outputs = p_mw / topology.base_mva
        outputs[topology.slack] = 0.0
        injections = self._fixed_injections + np.bincount(topology.unit_nodes, outputs, nodes)
        angles = self._direct_current(injections)
        losses = np.bincount(near, series.real * (1 - np.cos(angles[near] - angles[far] - shift)), nodes)
        return self._direct_current(injections - losses)

    def _direct_current(self, injections: np.ndarray) -> np.ndarray:
        """What the slack could not supply is spread over all nodes: it may be a small unit behind a weak line."""
        total, (least, most) = injections.sum(), self.topology.slack_range
        surplus = total + min(max(-total, least), most)
        return self._by_injections(injections - surplus / len(injections) * (len(self.topology.references) == 1))

    def _by_injections(self, injections: np.ndarray) -> np.ndarray:
        return self._by_angle.solve(injections * self._has_angle + self._given_angles)

    @cached_property
    def _fixed_injections(self) -> np.ndarray:
        return (self.topology.injections - self.topology.shunt).real.copy()

    @cached_property
    def _given_magnitudes(self) -> np.ndarray:
        return abs(self.topology.voltage) * (self.topology.holds_voltage | ~self.topology.has_balance)

    @cached_property
    def _given_angles(self) -> np.ndarray:
        """Or, where the angle is unknown, the injection that stands for the phase shifts."""
        topology, (_, shift) = self.topology, self.topology.series
        shifted = np.bincount(topology.end_nodes[:, 0], self._weights * shift, len(topology.voltage))
        return np.where(self._has_angle, shifted, np.angle(topology.voltage))

    @cached_property
    def _weights(self) -> np.ndarray:
        """1/x, but finite for a branch without reactance."""
        series, _ = self.topology.series
        return np.where(series.imag > 0, -1.0, 1.0) * abs(series)

    @cached_property
    def _has_angle(self) -> np.ndarray:
        return self.topology.has_balance & ~np.isin(np.arange(len(self.topology.voltage)), self.topology.references)

    @cached_property
    def _by_angle(self) -> SuperLU:
        return self._laplacian(self._weights, self._has_angle)

    @cached_property
    def _by_magnitude(self) -> SuperLU:
        return self._laplacian(abs(self._weights), self.topology.has_balance & ~self.topology.holds_voltage)

    def _laplacian(self, weights: np.ndarray, unknown: np.ndarray) -> SuperLU:
        """Its rows for the other nodes say that their values are given."""
        (near, far), size = self.topology.end_nodes.T, len(unknown)
        links = sparse.csr_matrix((weights * unknown[near], (near, far)), (size, size))
        return splu((sparse.diags(np.ravel(links.sum(axis=1)) + ~unknown + 1e-12 * unknown) - links).tocsc())
