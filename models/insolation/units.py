"""Units of irradiation and irradiance, as headers spell them."""

import re
import unicodedata
from dataclasses import dataclass

_PREFIXES = {"": 1e-3, "k": 1.0, "m": 1e3}  # in thousands; no one logs millijoules
_SECONDS_AN_HOUR = 3600
_UNIT = re.compile(
    r"(?P<prefix>[km]?)(?:(?P<joule>j)|w(?P<hour>[-_ .·]?hr?)?)"
    r"[-\s_/.·*(]{0,3}(?:per)?[-\s_]?(?:(?P<centi>c)?m[\s^*_]{0,2}[-\u2212]?2|sq\.? ?m)"
    r"(?:[-\s_/.·*]{0,3}(?:per|a)?[-\s_]?(?P<daily>day|d(?![a-z])))?"
)


@dataclass(frozen=True)
class Unit:
    name: str
    factor: float  # to kWh/m², or to kW/m² for a rate
    is_rate: bool = False


def find_unit(text: str) -> Unit | None:
    """The unit in 'GHI (W/m²)', 'q_j_per_cm2' or 'kW-hr/m^2/day'."""
    text = unicodedata.normalize("NFKC", text)
    match = _UNIT.search(text.lower())
    if not match:
        return None
    is_power = not (match["joule"] or match["hour"])
    factor = _PREFIXES[match["prefix"]] * (1e4 if match["centi"] else 1)
    factor /= _SECONDS_AN_HOUR if match["joule"] else 1
    daily = bool(match["daily"]) and not is_power
    return Unit(
        text[match.start() : match.end()], factor / 24 if daily else factor, is_power or daily
    )


KWH = Unit("kWh/m²", 1.0)
KILOJOULES = Unit("kJ/m²", 1 / _SECONDS_AN_HOUR)
