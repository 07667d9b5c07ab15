"""The paper's three methods on the Columbus storm in each simulator, and how far they agree.

python benchmarks/evaluation_simulators.py WORKSPACE [--simulator NAME]... [--replications N]

30 ambulances answer requests-light.csv. WORKSPACE is built if it is missing. The run fails if any
leg enters a closed segment or does not start where the one before it ended.
"""

import argparse
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from common import measured
from storm_workspace import storm_file, storm_workspace

from mobiambulance.roads.stage import load_network
from mobiambulance.simulation.stage import evaluate
from mobiambulance.sumo_bridge.network import cached_network

POLICIES = ["weighted:inferred", "deploy:none", "schedule:none"]
SHOWN = ["served", "expired", "unreachable", "mean_wait_s", "p90_wait_s", "mean_driving_delay_s"]
RUN = ["policy", "knowledge", "replication"]


def count_faults(result, network) -> tuple[int, int]:
    """Return the legs that enter a closed segment, and those that follow a jump."""
    legs = result.legs
    met = legs.merge(result.closures)
    inside = ~(met["enter_time"] < met["start"]) & ~(met["enter_time"] >= met["end"])
    ends = np.column_stack([network.from_node, network.to_node])[legs["segment_id"]]
    ends = np.where(legs[["reversing"]], ends[:, ::-1], ends)
    same_ambulance = legs.duplicated([*RUN, "ambulance_id"]).to_numpy()[1:]
    return int(inside.sum()), int((same_ambulance & (ends[1:, 0] != ends[:-1, 1])).sum())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("workspace", type=Path)
    parser.add_argument("--simulator", action="append")
    parser.add_argument("--replications", type=int, default=1)
    options = parser.parse_args()
    workspace = storm_workspace(options.workspace)
    network = load_network(workspace)
    with measured() as cost:
        cached_network(network)
    print(f"SUMO's network, built or found in the cache: {cost.cpu_s:.0f} CPU s")
    outcomes = {}
    for simulator in options.simulator or ("sumo", "sumo-meso", "graph"):
        with measured() as cost:
            result = evaluate(
                workspace,
                requests=storm_file("requests-light.csv"),
                closures=storm_file("closures.csv"),
                fleet=30,
                policies=POLICIES,
                simulator=simulator,
                replications=options.replications,
                store=False,
            )
        closed, jumps = count_faults(result, network)
        print(f"\n{simulator}: {cost.cpu_s:.0f} CPU s, {cost.wall_s:.0f} s wall")
        print(f"{len(result.legs):,} legs, {closed} into a closure, {jumps} after a jump")
        print(result.summary.set_index(RUN[:2])[SHOWN].round(1).to_string(), flush=True)
        if closed or jumps:
            sys.exit("The legs are impossible.")
        outcomes[simulator] = result.requests.set_index([*RUN, "request_id"])
    (first, reference), *others = outcomes.items()
    for simulator, other in others:
        same = (other["outcome"] == reference["outcome"]).mean()
        waits_s = pd.concat([other["wait_s"], reference["wait_s"]], axis=1).dropna().to_numpy()
        print(
            f"{simulator} against {first}: same outcome for {same:.1%} of requests; of those both "
            f"serve, mean wait {waits_s[:, 0].mean() / waits_s[:, 1].mean() - 1:+.1%}, "
            f"correlation {np.corrcoef(waits_s.T)[0, 1]:.2f}"
        )


if __name__ == "__main__":
    main()
