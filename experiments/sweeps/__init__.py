"""Sweeps: plan → cells → batches → workers → a folder of Parquet files."""
