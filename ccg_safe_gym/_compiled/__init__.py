"""How kernels are compiled, and the records and small linear algebra that they work with."""
