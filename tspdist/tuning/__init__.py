"""`tspdist tune`: a driver that makes its plan from the results. Start reading at race.py."""
