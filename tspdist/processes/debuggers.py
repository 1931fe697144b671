"""Whether someone is stepping through this process."""

import sys


def under_debugger() -> bool:
    if "pydevd" in sys.modules:
        return True
    # From Python 3.14 on, `breakpoint()` sets no trace function.
    if hasattr(sys, "monitoring") and sys.monitoring.get_tool(sys.monitoring.DEBUGGER_ID):
        return True
    trace = sys.gettrace()
    return trace is not None and "coverage" not in type(trace).__module__
