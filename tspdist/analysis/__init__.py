"""A study's rows as configurations, standings, tests and verdicts, for every view of them."""
