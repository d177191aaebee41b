"""The kinds of claim that a claims file can make."""
