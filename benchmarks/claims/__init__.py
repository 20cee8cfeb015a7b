"""One module a claim, each with `measure(bench: Bench) -> list[Row]`."""
