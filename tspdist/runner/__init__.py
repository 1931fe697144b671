"""The only code that opens a store for writing, a pool or a mirror. Start reading at runner.py."""
