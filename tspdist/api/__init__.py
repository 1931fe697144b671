"""The public functions and classes, which `tspdist` itself names."""
