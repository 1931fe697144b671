"""Chained Lin-Kernighan. EAX uses its descent too."""
