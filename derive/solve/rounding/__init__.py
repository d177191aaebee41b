"""How far rounding may have moved a kernel's results, found by running it on other numbers."""
