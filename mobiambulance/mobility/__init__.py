"""From GPS fixes to trajectories, flows and visits, on Spark or in process."""
