"""The part of a front of two objectives that an IBPVT dialogue still considers.

Equation numbers are those of the paper on interactive bi-objective programming with valuable trade-off.
"""

from dataclasses import dataclass

import numpy as np

_RESOLUTION = 1e-7  # relative; two solves that find the same point differ by less


@dataclass(frozen=True)
class Region:
    ends: np.ndarray  # (2, 2): row k holds the objectives of the point that is best in objective k

    @property
    def ideal(self) -> np.ndarray:
        return self.ends.diagonal()

    @property
    def nonideal(self) -> np.ndarray:
        return self.ends[::-1].diagonal()

    @property
    def ranges(self) -> np.ndarray:
        """Dis (18)."""
        return self.nonideal - self.ideal

    @property
    def has_room(self) -> bool:
        return bool(self.holds(self.ends.mean(axis=0)))

    def holds(self, objectives: np.ndarray) -> np.ndarray:
        """Whether (…, 2) is better than each end in that end's weaker objective."""
        return (objectives < self.nonideal - _RESOLUTION * abs(self.nonideal)).all(axis=-1)

    def weights(self, preference: float) -> np.ndarray:
        """Of w·F/ΔF + (1 − w)·E/ΔE, which is least at the valuable trade-off.

        This is equation 13 with 1 − w for w. As printed, a larger w favours E, against its own text.
        """
        return np.array([preference, 1 - preference]) / self.ranges

    def satisfaction(self, objectives: np.ndarray) -> np.ndarray:
        """SR (24): 1 at an objective's ideal value, and 0 at its non-ideal one."""
        return np.divide(self.nonideal - objectives, self.ranges, out=np.ones(2), where=self.ranges > 0)
