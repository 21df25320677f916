"""What a column can be for, and the headers that say so."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import IntEnum
from functools import lru_cache
from typing import NamedTuple

from relplan.files.tables.cells.headers import Header, mentions, names, parse_header, singular, words_of
from relplan.files.tables.cells.units import TEMPERATURES, is_time_unit, standard, time_ratio
from relplan.files.tables.layout import Layout, LogLayout, StressColumn
from relplan.files.tables.sources.grid import Score


class Match(IntEnum):
    """How well a header names a role. Each role takes its best match, and the best matches are settled first."""

    NAME = 0
    ALIAS = 1
    STUDY_UNIT = 2  # times alone: the header says nothing but the study's unit, as `Cycles to failure` does
    OTHER_UNIT = 3  # or nothing but a unit that converts to it
    HINT = 4
    VARIANT = 5  # a plural or an abbreviation of any of these
    NONE = 6


class _DateHeaders(NamedTuple):
    pull: str = "pull date"
    reading: str = "reading date"
    stop: str = "stop date"
    inspections: str = "inspection dates"


RUN_SHEET_DATES = _DateHeaders()  # they only restate its times

# Beside a unit, these do not make a header name anything but the lives.
_PLAIN_WORDS = names("to, until, at, of, on, in, failure, fail, fracture, life, test, number, no, n, nf, f, t")


@dataclass(frozen=True, eq=False)
class Role:
    """The headers that name a role. Its matches are remembered, so each role is made once and kept."""

    name: str
    aliases: frozenset[str] = field(default_factory=frozenset)
    hint: Callable[[Header], bool] = lambda header: False
    veto: Callable[[Header], bool] = lambda header: False
    time_unit: str | None = None  # the one expected, if the role is for times
    may_be_abbreviated: bool = True

    @lru_cache(maxsize=4096)  # noqa: B019
    def match(self, header: Header) -> Match:
        if self.veto(header):
            return Match.NONE
        found = self._match_words(header)
        if self.time_unit is None or header.unit is None:
            return found
        if not time_ratio(header.unit, self.time_unit):
            is_wrong = is_time_unit(header.unit) and is_time_unit(self.time_unit)
            return max(found, Match.HINT) if is_wrong else found  # `Time (h)` yields to `Cycles`, in a study in cycles
        if found > Match.ALIAS and _says_only_unit(header):
            return Match.STUDY_UNIT if header.unit == self.time_unit else Match.OTHER_UNIT
        return found

    def _match_words(self, header: Header) -> Match:
        own = words_of(self.name)
        if own in (header.whole, header.name):
            return Match.NAME
        if header.whole in self.aliases or header.name in self.aliases:
            return Match.ALIAS
        if self.time_unit and not is_time_unit(self.time_unit) and _says_only(header, self.time_unit):
            return Match.STUDY_UNIT  # one that is not known here, such as operations
        if self.hint(header):
            return Match.HINT
        one = header.in_singular
        is_plural = one != header and (not {own, *self.aliases}.isdisjoint((one.whole, one.name)) or self.hint(one))
        is_short = any(len(text) > 2 and own.startswith(text) for text in (header.whole, header.name))
        is_short &= self.may_be_abbreviated
        return Match.VARIANT if (is_plural and not self.veto(one)) or is_short else Match.NONE

    def is_named_by(self, text: str, at_least: Match = Match.VARIANT) -> bool:
        return self.match(parse_header(text)) <= at_least


def _says_only_unit(header: Header) -> bool:
    if header.whole in ("year", "month", "week", "day"):  # may as well be when a unit was made
        return False
    return all(word in _PLAIN_WORDS or is_time_unit(standard(word)) for word in header.name.split())


def _says_only(header: Header, unit: str) -> bool:
    return [word for word in singular(header.whole).split() if word not in _PLAIN_WORDS] == singular(unit).split()


def _hints_at_time(header: Header) -> bool:
    if mentions(header, "stamp date clock stop inspect inspected install installed start end planned of"):
        return header.name in ("number of", "no of", "time of failure") and header.unit != "%"
    return is_time_unit(header.unit) or mentions(header, "time times age duration life lifetime") or header.whole == "t"


_ENTRY = "entry enter entered enrolment enrollment"
_AGE_AT_START = re.compile(
    r"\b(age|time|hours|cycles|miles|km) at (start|first)|\b(initial|prior) (age|hours)|first (observed|seen)"
    r"|observation start|start of observation"
)


def names_entry(header: Header) -> bool:
    """Whether it is the age at which a unit came under observation, or another limit of truncation."""
    if mentions(header, "since from after data by"):
        return header.name in names("observed from, at risk from")
    return bool(_AGE_AT_START.search(header.whole)) or names_truncation(header) or mentions(header, _ENTRY)


def names_truncation(header: Header) -> bool:
    return bool(re.search(r"\b[lr]?trun(c|\b|time|type)|truncat", header.whole))


def names_causes(header: Header) -> bool:
    """Whether a header says, as `Mode`, `Root cause` and `Failure type` do, that it stands over causes of failure."""
    if mentions(header, "test operating operation control loading load drive run charge"):
        return False
    kinds = "type code location site origin category description part component item"
    of_failure = mentions(header, "failure failed fail fracture break fault damage", or_plurals=True)
    return mentions(header, "mode cause mechanism reason defect symptom", or_plurals=True) or (
        (of_failure and mentions(header, kinds, or_plurals=True)) or header.whole in ("fault", "fm")
    )


def _is_temperature(header: Header) -> bool:
    return header.unit in TEMPERATURES


TIME = Role(
    "time",
    names("age, times, duration, life, lifetime, ttf, time to failure, failure time, aging time, ageing time, "
          "exposure time, elapsed, elapsed time, runtime, time on test, time to f or s, time failed"),
    _hints_at_time,
    _is_temperature,
)  # fmt: skip
_STARTS = names(
    "start, start time, time start, lower, lower bound, left, from, begin, interval start, time lower, lower time, "
    "time left, left time, last inspected, last inspection, last inspected time, last inspection time, time1, time 1"
)
_ENDS = names(
    "end, end time, upper, upper bound, right, to, interval end, time upper, upper time, time right, right time, "
    "state end time, time2, time 2"
)


def _qualifier(header: Header) -> str:
    """What a header says besides that it holds times: "upper" in `Hours Upper`. Empty if it does not say that."""
    words = re.sub(r"^(t|time)(?=start|end|stop)|(?<=[a-z]{3})(time)$", r" \g<0> ", header.whole).split()
    rest = [word for word in words if singular(word) not in ("t", "time", "age") and not is_time_unit(standard(word))]
    return " ".join(rest) if len(rest) < len(words) else ""


def is_start(header: Header) -> bool:
    return header.name in _STARTS or _qualifier(header) in _STARTS | names("l, lo, low")


def _is_end(header: Header) -> bool:
    return _qualifier(header) in _ENDS | names("u, hi, high")


def may_be_end(header: Header) -> bool:
    """Whether it could as well be an interval's end as the time at which a test was due to stop."""
    return header.name in ("stop", "finish") or _qualifier(header) in names("stop, finish, max")


def is_upper_twin(header: Header, lower: Header) -> bool:
    """Whether the two differ as `Strength upper` does from `Strength lower`."""
    ours, theirs = set(header.whole.split()), set(lower.whole.split())
    return (*(theirs - ours), *(ours - theirs)) in (("lower", "upper"), ("low", "high"), ("lo", "hi"))


LIFE_TIME = Role(
    "time",
    TIME.aliases | _STARTS,
    lambda header: _hints_at_time(header) or is_start(header) or header.name in ("exit", "time of exit"),
    lambda header: _is_temperature(header) or _is_end(header) or names_entry(header),
)
TIME_END = Role("time_end", _ENDS, _is_end)
RESPONSE = Role(
    "response",
    names("y, value, reading, measurement, measured, degradation, response start, response lower"),
    lambda header: mentions(header, "response strength") and not mentions(header, "end upper unit units"),
)
STATUS = Role(
    "status",
    names("event, failed, failure, fail, censored, censor, cens, censoring, state, state f or s, f s, f or s, "
          "suspended, suspension, runout, run out, survived, outcome, is censored, is failed, right censored, "
          "left censored, censoring type, censor code, event observed"),
    lambda header: mentions(header, "status censoring censored") and not mentions(header, "time number"),
    lambda header: is_time_unit(header.unit),
)  # fmt: skip
COUNT = Role(
    "count",
    names("counts, quantity, qty, freq, frequency, number in state, number in group, number of units, n units, "
          "no of units, num units, nunits, unit count, number of devices, number of specimens, number of items, "
          "multiplicity, cnt"),
    lambda header: header.whole in ("n", "units", "weight"),
    lambda header: header.unit in ("Hz", "kHz", "rpm"),
)  # fmt: skip
_LIFE_STATUS = replace(STATUS, hint=lambda header: STATUS.hint(header) or header.whole == "result")
_COUNT_OF_READINGS = Role("count", COUNT.aliases, veto=COUNT.veto)  # beside them, `n` may well number the replicates
_RESPONSE_END = Role("response_end", names("response upper"))
_STOP_AT = Role("stop_at")
# The cells help to find these two, so `causes` and `entries` give them their columns.
CAUSE = Role("cause", names("component"), names_causes, may_be_abbreviated=False)
ENTRY = Role("entry", may_be_abbreviated=False)
_PLAN = Role("plan", may_be_abbreviated=False)
UNIT = Role(
    "unit",
    names("unit id, unit no, unit number, device, device id, serial, serial no, serial number, sn, s n, specimen, "
          "specimen id, subject, dut"),
    lambda header: header.name in names("id, sample, sample id, item, part, cell, units"),
    lambda header: bool(re.fullmatch(r"\w+ [a-m]", header.whole)),  # `Unit A` heads one unit's readings
)  # fmt: skip
HISTORY = Role(
    "history",
    names("histories, stress history, history name, history id, profile, stress profile, profile name, profile id"),
    may_be_abbreviated=False,
)
# What a table of logs may name each one by.
LOGGED_UNIT = Role(
    "history",
    HISTORY.aliases,
    lambda header: UNIT.match(header) <= Match.HINT or header.name in names("log, logger, logger id, channel, name"),
    may_be_abbreviated=False,
)
_TEMPERATURE_NAMES = names(
    "temperature, temp, celsius, kelvin, fahrenheit, oven temp, oven temperature, aging temp, aging temperature, "
    "ageing temp, ageing temperature"
)
_SYMBOLS = names("sa, s a, smax, s max, sigma, sigma a, sigma max, σa, σ a, σmax, σ max, fa, fmax, f max")
_KIN = (names("humidity, rh, relative humidity"), names("voltage, volts, volt"), names("load, stress"))


@lru_cache(maxsize=128)
def stress_role(stress: StressColumn, only_temperature: bool) -> Role:
    name = words_of(stress.name)
    if stress.temperature and only_temperature:
        return Role(
            stress.name,
            _TEMPERATURE_NAMES,
            lambda header: (_is_temperature(header) or mentions(header, "temp temperature"))
            and not mentions(header, "room ambient lab use"),
        )  # fmt: skip
    kin = next((group for group in _KIN if name in group), frozenset())

    def hint(header: Header) -> bool:
        is_symbol = header.name in _SYMBOLS or len(header.name) < 2
        return f" {name} " in f" {header.whole} " or (is_symbol and header.unit == standard(stress.unit))

    return Role(stress.name, kin, hint)


@lru_cache(maxsize=128)
def _factor_role(name: str) -> Role:
    """`Lot no` and `Supplier name` head factors too. No abbreviation does: `mode` is not short for `model`."""
    own = words_of(name)
    longer = {f"{own} {word}" for word in ("id", "no", "number", "name", "code", "type", "label")}
    return Role(name, hint=lambda header: header.whole in longer, may_be_abbreviated=False)


@lru_cache(maxsize=128)
def _in_unit(role: Role, time_unit: str) -> Role:
    return replace(role, time_unit=standard(time_unit))


def _stress_roles(stresses: Sequence[StressColumn]) -> list[Role]:
    only_temperature = sum(stress.temperature for stress in stresses) == 1
    return [stress_role(stress, only_temperature) for stress in stresses]


def roles_of_log(layout: LogLayout) -> list[Role]:
    time = _in_unit(TIME, layout.own_time_unit or layout.usual_time_unit or layout.time_unit)
    return [*_stress_roles(layout.stresses), time, *([LOGGED_UNIT] if layout.holds_many else [])]


def roles_of(layout: Layout) -> list[Role]:
    variables = [*_stress_roles(layout.stresses), *(_factor_role(factor.name) for factor in layout.factors)]
    variables += [HISTORY] if layout.histories else []
    unit = layout.data_time_unit or layout.time_unit
    if layout.holds_lives:
        lives = [_in_unit(LIFE_TIME, unit), TIME_END, _LIFE_STATUS, COUNT, _STOP_AT, ENTRY]
        return [*variables, *lives, *([CAUSE] if layout.causes else []), *([_PLAN] if layout.may_name_plan else [])]
    time = _in_unit(TIME, unit)
    if layout.reads_units_repeatedly:
        return [*variables, time, RESPONSE, STATUS, UNIT]
    return [*variables, time, RESPONSE, _RESPONSE_END, STATUS, _COUNT_OF_READINGS]


def header_score(roles: Sequence[Role], given: Mapping[str, str]) -> Score:
    stated = {words_of(header) for header in given.values()}

    def score(texts: Sequence[str]) -> int:
        headers = [parse_header(text) for text in texts[:64]]
        named = {role.name for role in roles for header in headers if role.match(header) < Match.NONE}
        found = {header.whole for header in headers if header.whole in stated or header.name in stated}
        if {"history", "programme"} <= {header.whole for header in headers}:
            return len(roles) + len(stated) + 1  # a run sheet, whose programmes name as many roles as a header does
        return min(len(named), len(headers)) + len(found)

    return score
