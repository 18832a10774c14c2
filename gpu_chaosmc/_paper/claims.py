"""A prediction beside its measurement."""

from dataclasses import dataclass

# Fifty true claims then all pass in all but one run in 3,000.
_STANDARD_ERRORS = 4.5


@dataclass(frozen=True)
class Claim:
    statement: str
    prediction: float
    measurement: float
    stderr: float
    relation: str = "="  # or "<", where the prediction is a bound

    @property
    def deviation(self) -> float:
        return (self.measurement - self.prediction) / self.stderr

    @property
    def holds(self) -> bool:
        return bool(
            (abs(self.deviation) if self.relation == "=" else self.deviation) <= _STANDARD_ERRORS
        )


def claims_table(claims: list[Claim]) -> str:
    """In Markdown, aligned so that it reads as text too."""
    rows = [["claim", "prediction", "measurement", "deviation (s.e.)", "verdict"]] + [
        [
            claim.statement,
            f"{claim.relation} {claim.prediction:.6g}".removeprefix("= "),
            f"{claim.measurement:.5g} ± {claim.stderr:.2g}",
            f"{claim.deviation:+.1f}",
            "agrees" if claim.holds else "DISAGREES",
        ]
        for claim in claims
    ]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    rows.insert(1, ["-" * width for width in widths])
    return "\n".join(f"| {' | '.join(map(str.ljust, row, widths))} |" for row in rows)
