"""Luo, Yang and Li's shuffled frog leaping."""
