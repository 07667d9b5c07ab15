from .comparison.stage import compare_freeway_policies, load_freeway_comparison
from .drones.delay import (
    Traffic,
    assimilate,
    expected_delay,
    total_delay_variance,
    vehicle_delay_variance,
)
from .drones.experiments.catalogue import run_experiment
from .drones.priority import DroneRules, priority_matrix
from .drones.proactive import Planning
from .drones.solver import Solver
from .drones.stage import dispatch_with_drones
from .location.stage import locate_units
from .redistribution.stage import redistribute_vehicles

__all__ = [
    "DroneRules",
    "Planning",
    "Solver",
    "Traffic",
    "assimilate",
    "compare_freeway_policies",
    "dispatch_with_drones",
    "expected_delay",
    "load_freeway_comparison",
    "locate_units",
    "priority_matrix",
    "redistribute_vehicles",
    "run_experiment",
    "total_delay_variance",
    "vehicle_delay_variance",
]
