"""How a run ends."""

from enum import IntEnum


class Status(IntEnum):
    CONVERGED = 0
    LIMIT = 1
    INFEASIBLE = 2
    UNBOUNDED = 3
    STALLED = 4
    NOT_FINITE = 5
    STOPPED = 99


class Finished(Exception):
    """Ends the run with a result. It never reaches the user."""

    def __init__(self, status: Status, message: str) -> None:
        super().__init__(message)
        self.status = status
        self.message = message
