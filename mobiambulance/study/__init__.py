"""A study: a TOML file that takes raw files to a report, redoing only what changed."""
