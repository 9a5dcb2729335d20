"""For clients among faults that all heal, so that a live session's call works in the end."""

import time

import curfew
from harness import PATIENCE

PASSING = (curfew.SandboxFailed, curfew.NoCapacity, curfew.Conflict, curfew.Unreachable,
           curfew.NoLeader)


def may_pass(error):
    return isinstance(error, PASSING) or (isinstance(error, curfew.CurfewError) and error.in_doubt)


def insist(call, may_pass=may_pass):
    gives_up = time.monotonic() + 2 * PATIENCE
    while True:
        try:
            return call()
        except Exception as error:
            if not may_pass(error) or time.monotonic() > gives_up:
                raise
            time.sleep(0.1)
