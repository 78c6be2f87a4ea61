"""Any bloq as a Cirq circuit, a matrix, a cost or a picture."""
