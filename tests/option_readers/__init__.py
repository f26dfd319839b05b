"""The columns of the common checks: each thing that reads a fit, tied to something independent.

The curve is held to each case's truth. Every other reader is held to the curve, or to a plain
version of itself that is worked out here from the user's own table.
"""

from option_readers import commands, fits, questions, studies

__all__ = ["commands", "fits", "questions", "studies"]
