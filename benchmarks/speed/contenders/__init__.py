"""One module for each contender. `fit(case, data)` gives the maximised log-likelihood.

Any other function is named for a case's work. It sets up, untimed, and returns the call to time.
"""
