"""The command line."""

import gc
import os
import sys
import warnings

from derive.cli import terminal


def main() -> None:
    """Run the `derive` command, and exit with its status."""
    # Importing sympy makes many objects and little garbage; collecting seldom shortens the start.
    gc.set_threshold(100_000)
    terminal.tolerate_any_encoding()
    warnings.showwarning = lambda message, *_, **__: terminal.remark("warning", str(message))
    try:
        from derive.cli.app import app

        app(prog_name="derive")
    except KeyboardInterrupt:
        sys.exit(terminal.INTERRUPTED)
    except Exception as error:
        if os.environ.get("DERIVE_TRACEBACK"):
            raise
        terminal.remark(
            "internal error",
            f"{type(error).__name__}: {error}\nSet DERIVE_TRACEBACK=1 to see where it arose.",
        )
        sys.exit(terminal.INTERNAL_ERROR)
    finally:
        gc.freeze()  # spares the exit a last walk through all of sympy
