"""HiGHS. Nothing outside this package imports highspy."""
