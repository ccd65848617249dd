"""The rows that `make bench` prints, as report.h has them for C."""

import os

QUICK: bool = "BENCH_QUICK" in os.environ


def row(
    measure: str,
    value: float,
    unit: str,
    detail: str = "",
    at_most: float | None = None,
    at_least: float | None = None,
) -> None:
    verdict = ""
    if at_most is not None:
        verdict = f"<= {at_most:g}: {'met' if value <= at_most else 'MISSED'}"
    elif at_least is not None:
        verdict = f">= {at_least:g}: {'met' if value >= at_least else 'MISSED'}"
    digits = 3 if value < 100 else 0
    print(f"{measure:<64} {value:10.{digits}f} {unit:<6} {verdict:<18} {detail}", flush=True)
