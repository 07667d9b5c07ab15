"""The stored format: one folder for each stage, and all-or-nothing changes to it."""

from mobiambulance.workspace.store import FORMAT_VERSION, Workspace, WorkspaceLike
from mobiambulance.workspace.transaction import Transaction

__all__ = ["FORMAT_VERSION", "Transaction", "Workspace", "WorkspaceLike"]
