"""The errors that MobiAmbulance raises on purpose."""


class MobiAmbulanceError(Exception):
    """Base of our errors. The command prints the message and exits with 1."""


class InputError(MobiAmbulanceError, ValueError):
    """A file, flag or argument is wrong. The command prints the message and exits with 2."""


class SimulationError(MobiAmbulanceError):
    """The simulator could not start, or stopped before the run was over."""
