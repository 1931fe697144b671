"""Every use of another library's private or undocumented names, in one file for each library.

When a library changes, a hook that only saves time or adds comfort is given up with a warning. One that a number
depends on raises an error, since a warning on a worker would reach nobody.
"""
