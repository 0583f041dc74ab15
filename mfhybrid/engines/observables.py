"""The random quantities that an engine supplies. Times are years from today."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Spot:
    name: str
    time: float


@dataclass(frozen=True)
class Rate:
    """The par rate fixed at `times[0]` and paid on the later `times`: a term or a swap rate."""

    currency: str
    times: tuple[float, ...]

    @property
    def time(self) -> float:
        return self.times[0]

    def __str__(self) -> str:
        kind = "term" if len(self.times) == 2 else "swap"
        return f"the {self.times[-1] - self.time:.4g}-year {kind} rate at time {self.time:.4g}"


@dataclass(frozen=True)
class Bond:
    currency: str
    time: float
    maturity: float

    @property
    def times(self) -> tuple[float, ...]:
        return self.time, self.maturity


@dataclass(frozen=True)
class Growth:
    """What a unit of cash at `start` has grown to at `time`, compounded overnight."""

    currency: str
    start: float
    time: float

    @property
    def times(self) -> tuple[float, ...]:
        return self.start, self.time


Observable = Spot | Rate | Bond | Growth
