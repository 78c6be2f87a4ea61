"""Block encodings: one module a method, their sums, and the choice between them."""
