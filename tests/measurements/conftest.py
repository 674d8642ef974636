import numpy as np
import pytest

import faberlens as fl


@pytest.fixture(scope="session")
def uneven_tank():
    """20 unevenly placed electrodes, driven across four and read between neighbours."""
    angles = 2 * np.pi * (np.arange(20) + 0.25 * np.sin(np.arange(20) ** 2)) / 20
    unit = np.eye(20)
    currents, pattern = 1e-3 * (unit - np.roll(unit, 4, axis=0)), unit - np.roll(unit, 1, axis=0)
    return fl.tank.Tank(0.15, angles, 0.012, currents, pattern)


@pytest.fixture(scope="session")
def adjacent_protocol():
    """ex_mat and meas_mat of 16 electrodes, without the readings on driven ones."""
    ex_mat = np.array([(k, (k + 1) % 16) for k in range(16)])
    pairs = [((m + 1) % 16, m) for m in range(16)]
    return ex_mat, np.array([[p for p in pairs if not set(p) & set(drive)] for drive in ex_mat])
