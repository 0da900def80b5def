"""The state of a bench's instruments."""

from __future__ import annotations

from dataclasses import asdict, dataclass, field, fields, replace
from typing import Any

from drivers.coupling import Plan


@dataclass(frozen=True)
class Settings:
    """What the instruments have achieved, beside what was asked for. None until it is set."""

    potential: float | None = None
    cell_on: bool = False
    plan: Plan | None = None
    requested: dict[str, float | None] = field(
        default_factory=lambda: dict.fromkeys(("potential", "coupling", "total_ohms"))
    )

    def with_potential(self, achieved: float, requested: float) -> Settings:
        return replace(self, potential=achieved, requested=self.requested | {"potential": requested})

    def with_coupling(self, plan: Plan, coupling: float, total_ohms: float) -> Settings:
        requested = self.requested | {"coupling": coupling, "total_ohms": total_ohms}
        return replace(self, plan=plan, requested=requested)

    def as_event(self) -> dict[str, Any]:
        plan = asdict(self.plan) if self.plan else dict.fromkeys(each.name for each in fields(Plan))
        return {"potential": self.potential, "cell_on": self.cell_on, **plan, "requested": self.requested}
