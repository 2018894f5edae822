"""Ricker, Maynard Smith–Slatkin and other R-functions: their fit and their ranking."""
