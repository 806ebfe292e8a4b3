"""Models of people for simulated sessions. They share no code with the therapies that they test."""

from faradic_sim.bench import Bench
from faradic_sim.bench_faults import Fault
from faradic_sim.bench_run import BenchRun
from faradic_sim.emg import SurfaceEmg
from faradic_sim.evoked import EvokedEmg
from faradic_sim.imu import VirtualImu
from faradic_sim.joint import Joint
from faradic_sim.muscle import StimulatedMuscle
from faradic_sim.operator import VirtualOperator

__all__ = [
    "Bench",
    "BenchRun",
    "EvokedEmg",
    "Fault",
    "Joint",
    "StimulatedMuscle",
    "SurfaceEmg",
    "VirtualImu",
    "VirtualOperator",
]
