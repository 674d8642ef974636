"""Outlines from voltages measured on the wall of a circular tank."""

from faberlens.measurements.tank.ktc2023 import read_ktc2023
from faberlens.measurements.tank.reconstruction import Reconstruction, recover
from faberlens.measurements.tank.rig import Measurement, Tank
from faberlens.measurements.tank.simulation import simulate

__all__ = ["Measurement", "Reconstruction", "Tank", "read_ktc2023", "recover", "simulate"]
