"""The results of the everyday jobs, with their tables, plots and pages."""
