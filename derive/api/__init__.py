"""The objects that users hold. Each method is a thin call into a stage."""
