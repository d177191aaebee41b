"""Profile likelihood: intervals, curves and contours."""
