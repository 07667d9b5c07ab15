"""The link to Eclipse SUMO: its programs, its network file and a TraCI connection."""
