"""Checks of what a long test has recorded, and the proof that each of them can fail."""

import ast
import inspect


class Checks(list):
    """Generators that take the record, and yield a complaint for each fault in it."""

    def add(self, check):
        self.append(check)
        return check

    def complaints(self, record):
        return [complaint for check in self for complaint in check(record)]

    def unproven(self, records):
        """The `yield`s that none of these records gets to, as "function:line"."""
        left = []
        for check in self:
            lines, first = inspect.getsourcelines(check)
            places = {first + node.lineno - 1 for node in ast.walk(ast.parse("".join(lines)))
                      if isinstance(node, (ast.Yield, ast.YieldFrom))}
            assert places, f"{check.__name__} never complains"
            for running in map(check, records):
                places -= {running.gi_frame.f_lineno for _ in running}
            left += [f"{check.__name__}:{line}" for line in sorted(places)]
        return left
