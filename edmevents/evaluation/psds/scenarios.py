"""The settings of the polyphonic sound detection score, and DCASE's two by name."""

from dataclasses import dataclass, replace
from numbers import Real

from edmevents.errors import UsageError, unknown
from edmevents.evaluation.criteria import check_amount


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """What PSDS counts and weighs, under the names of Bilen et al. (2020). By default, PSDS1.

    Attributes:
        dtc: A detection is false unless this share of it lies in references of its label.
        gtc: A reference is found when this share of it lies in detections that are not false.
        cttc: A false detection is a cross-trigger of each label that covers this share of it.
        alpha_ct: The cost of cross-triggers, beside that of false detections.
        alpha_st: The cost of the standard deviation of the labels' true positive rates.
        max_efpr: The effective false positives per hour up to which the area is taken.
    """

    dtc: float = 0.7
    gtc: float = 0.7
    cttc: float = 0.3
    alpha_ct: float = 0.0
    alpha_st: float = 1.0
    max_efpr: float = 100.0

    def __post_init__(self) -> None:
        for name in "dtc", "gtc", "cttc":
            share = getattr(self, name)
            if not (isinstance(share, Real) and 0 < float(share) <= 1):
                raise UsageError(f"{name} is a share above 0 and up to 1, not {share}")
        for name in "alpha_ct", "alpha_st", "max_efpr":
            check_amount(name, getattr(self, name))
        if not self.max_efpr:
            raise UsageError("max_efpr must be above 0")

    def __str__(self) -> str:
        return ",".join(f"{name}={value:g}" for name, value in vars(self).items())


SCENARIOS = {
    "psds1": Scenario(),  # rewards exact times
    "psds2": Scenario(dtc=0.1, gtc=0.1, alpha_ct=0.5),  # punishes confusion between labels
}


def parse_scenario(text: str) -> Scenario:
    """A scenario from its name, from settings that change PSDS1's, or from both.

    >>> str(parse_scenario("psds2,alpha_st=0"))
    'dtc=0.1,gtc=0.1,cttc=0.3,alpha_ct=0.5,alpha_st=0,max_efpr=100'
    """
    parts = [part.strip() for part in text.lower().split(",")]
    name = "psds1" if "=" in parts[0] else parts.pop(0)
    if name not in SCENARIOS:
        raise unknown("scenario", name, list(SCENARIOS))
    scenario, changes = SCENARIOS[name], {}
    for part in parts:
        key, _, value = map(str.strip, part.partition("="))
        if key not in vars(scenario):
            raise unknown("setting of a scenario", key, list(vars(scenario)))
        try:
            changes[key] = float(value)
        except ValueError:
            raise UsageError(f"{key} takes a number, as in {key}=0.5, not '{value}'") from None
    if "cttc" in changes and not changes.get("alpha_ct", scenario.alpha_ct):
        raise UsageError("cttc has no effect while alpha_ct is 0; give that too")
    return replace(scenario, **changes)
