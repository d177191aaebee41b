"""LaTeX to the trees of the plain notation. Where there are two readings, none is guessed."""
