"""The one quadrature, root finder and table of links, in double precision and numpy alone."""
