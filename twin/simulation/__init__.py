"""Simulated readings of any plant, from its declaration alone, with the truth behind them."""

from twin.simulation.rig import test_points
from twin.simulation.scenario import Cleaning, Drift, Fouling, Scenario, SensorFault
from twin.simulation.simulator import Simulated, Simulator

__all__ = ["Cleaning", "Drift", "Fouling", "Scenario", "SensorFault", "Simulated", "Simulator", "test_points"]
