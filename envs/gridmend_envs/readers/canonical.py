"""A reader's numbers in canonical form, so that equal feeders hash alike."""

from dataclasses import replace

from gridmend_envs.grid.feeder import Line, TwoPort


def tidy(number: float) -> float:
    """Undo the rounding noise of a unit conversion."""
    return float(f"{number:.12g}")


def two_port(ohms: complex, ratio: float, from_kva: complex, to_kva: complex) -> TwoPort:
    """Return a pi model from its impedance, its ratio and the kVA that each end draws."""
    ends = (round(part, 9) + 0.0 for kva in (from_kva, to_kva) for part in (kva.real, kva.imag))
    return TwoPort(tidy(ohms.real), tidy(ohms.imag), tidy(ratio), *ends)  # type: ignore[arg-type]


def with_two_port(line: Line, full: TwoPort) -> Line:
    """Return the line with this pi model, if that says more than the line's own ohms."""
    is_news = replace(full, hangs_from=None) != line.two_port
    return replace(line, in_full=full) if is_news or line.units else line
