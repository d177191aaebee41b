"""Maximise a likelihood. Generated modules embed this code, so it never imports sympy."""
