"""`tspdist tune`: a client of the runner that makes its plan from the results. Start reading at racing.py."""
