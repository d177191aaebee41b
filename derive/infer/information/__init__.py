"""Information and bias as numbers, for a design: from closed forms, or else by quadrature."""
