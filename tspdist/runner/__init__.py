"""The only code that opens a pool or a mirror, or a store for trials. Start reading at runner.py."""
