"""The speed claims, each measured beside its peer: `python -m benchmarks [NAME ...] [--quick]`.

To add a claim, put a module in `claims/` with `measure(bench: Bench) -> list[Row]`. Its file name
is its name. Run each side through `isolated`, and score both with `scores`.
"""
