"""Reciprocal inhibition from sets of test and conditioned reflexes, after Garcia (2019).

Amplitudes are in percent of Mmax. Indices count from 0, and the words count from 1.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import fmean
from typing import Literal

import numpy as np
from pydantic import Field
from scipy import stats  # here, since importing it inside a step would outlast the lease

from faradic_core import Array, Model

Kind = Literal["test", "conditioned"]

KINDS: tuple[Kind, Kind] = ("test", "conditioned")
SEARCH_INTERVALS_MS = (1, 2, 3, 4, 5, 6)

_SHORTEST_RUN = 10
_FEWEST = 3  # in a group, for Shapiro-Wilk
_GOOD_SD_H, _GOOD_SD_M = 3.0, 0.5  # f gives no credit for being steadier than this
_CONSTANT = 1e-9
_LARGEST_PERCENT = 1e4
_UPPER_QUANTILE = 0.975


@dataclass(frozen=True)
class Response:
    kind: Kind
    m_percent: float
    h_percent: float


class Criteria(Model):
    """What a set must meet."""

    outlier_sd: float = Field(
        2.0, ge=1, le=10, title="Outlier limit", description="In SD from the mean H of a reflex's group."
    )
    max_sd_h_percent: float = Field(
        6.0, gt=0, le=100, title="Test H stability", description="The largest SD, in % of Mmax."
    )
    max_sd_m_percent: float = Field(
        1.5, gt=0, le=100, title="M-wave stability", description="The largest SD, in % of Mmax."
    )
    normality_alpha: float = Field(
        0.05, ge=0, lt=1, title="Normality level", description="Shapiro-Wilk discards a set below this p."
    )
    alpha: float = Field(
        0.05, gt=0, lt=1, title="Significance level", description="For the published rule's t-test."
    )
    relaxed_alpha: float = Field(
        0.1, gt=0, lt=1, title="Relaxed level", description="Used when no set is significant."
    )


DEFAULT_CRITERIA = Criteria()


@dataclass(frozen=True)
class Group:
    """The reflexes of one kind that were kept."""

    count: int
    mean_h_percent: float
    sd_h_percent: float
    sd_m_percent: float
    error_h_percent: float  # the standard error of the mean H


@dataclass(frozen=True)
class SetResult:
    """A discarded set has no RI, so that nobody chooses among sets by their results."""

    run: tuple[int, int]  # the responses analysed, as a slice's start and stop
    exclusions: list[tuple[int, str]]
    stable: bool = False
    discarded: str = ""  # why, if it is
    test: Group | None = None
    conditioned: Group | None = None
    ri_percent: float | None = None
    p_value: float | None = None
    interval_percent: tuple[float, float] | None = None  # 95 %


@dataclass(frozen=True)
class Summary:
    """A figure is None when no set qualifies, and its label then says so."""

    published_percent: float | None
    published_label: str
    unbiased_percent: float | None
    interval_percent: tuple[float, float] | None  # 95 %, of the unbiased figure
    unbiased_label: str
    exclusions: list[tuple[int, str]]  # sets left out of either figure


def set_order(seed: int, pairs: int = 10) -> list[Kind]:
    """Shuffled in pairs, so that the tests are spread through the set and drift meets both kinds alike."""
    random = np.random.default_rng([seed, 11])
    return [KINDS[index] for _ in range(pairs) for index in random.permutation(2).tolist()]


def search_order(seed: int, repeats: int = 3) -> list[int | None]:
    """Conditioning-test intervals in ms, and None for a test pulse alone. Each round has each once."""
    random = np.random.default_rng([seed, 12])
    choices = (None, *SEARCH_INTERVALS_MS)
    return [choices[index] for _ in range(repeats) for index in random.permutation(len(choices)).tolist()]


def reciprocal_inhibition(test_h: float, conditioned_h: float) -> float:
    """RI in percent, from the groups' means. `test_h` must be above 0."""
    return 100 * (test_h - conditioned_h) / test_h


def best_run(responses: Sequence[Response]) -> tuple[int, int] | None:
    """The start and stop of the steadiest long run, or None if there is none. Blind to conditioned H."""
    kinds = np.array([response.kind for response in responses])
    test, conditioned = (np.flatnonzero((kinds == kind) & _measured(responses)).tolist() for kind in KINDS)
    terms = (
        (test, [responses[index].h_percent for index in test], _GOOD_SD_H),
        (test, [responses[index].m_percent for index in test], _GOOD_SD_M),
        (conditioned, [responses[index].m_percent for index in conditioned], _GOOD_SD_M),
    )
    starts, stops = np.triu_indices(len(responses) + 1, _SHORTEST_RUN)
    f = np.log(stops - starts - _SHORTEST_RUN + 2) + 20
    for indices, values, floor in terms:
        first, last = np.searchsorted(indices, starts), np.searchsorted(indices, stops)
        sums, squares = (np.cumsum([0.0, *np.power(values, power)]) for power in (1, 2))
        count = np.maximum(last - first, _FEWEST)
        scatter = squares[last] - squares[first] - (sums[last] - sums[first]) ** 2 / count
        f -= np.sqrt(np.maximum(scatter / (count - 1), floor**2))
        f[last - first < _FEWEST] = -math.inf
    if not np.isfinite(f).any():
        return None
    return int(starts[f.argmax()]), int(stops[f.argmax()])


def analyse_set(responses: Sequence[Response], criteria: Criteria = DEFAULT_CRITERIA) -> SetResult:
    whole = _analyse_run(responses, (0, len(responses)), criteria)
    if whole.stable or whole.test is None:
        return whole
    run = best_run(responses)
    return _analyse_run(responses, run, criteria) if run else whole


def summarise(sets: Sequence[SetResult], criteria: Criteria = DEFAULT_CRITERIA) -> Summary:
    """The sets of one occasion, such as before a therapy."""
    exclusions = [(index, result.discarded) for index, result in enumerate(sets) if result.discarded]
    usable = {
        index: (result.ri_percent, result.p_value)
        for index, result in enumerate(sets)
        if result.ri_percent is not None and result.p_value is not None
    }
    if not usable:
        nothing = "no usable set. Record another."
        return Summary(None, f"Published rule: {nothing}", None, None, f"Unbiased: {nothing}", exclusions)
    relaxed = all(p >= criteria.alpha for _, p in usable.values())
    alpha = max(criteria.alpha, criteria.relaxed_alpha) if relaxed else criteria.alpha
    level = f"p < {alpha:g}" + (" (relaxed)" if relaxed else "")
    significant = [ri for ri, p in usable.values() if p < alpha]
    exclusions += [
        (index, f"Left out of the published figure only: p = {p:.3f}, and the rule needs {level}.")
        for index, (_, p) in usable.items()
        if p >= alpha
    ]
    published = f"mean of {_sets(len(significant))} with {level}. Choosing by significance inflates RI."
    values = [ri for ri, _ in usable.values()]
    groups = [(s.test, s.conditioned) for s in sets if s.test and s.conditioned and not s.discarded]
    return Summary(
        fmean(significant) if significant else None,
        "Published rule: " + (published if significant else f"no set has {level}."),
        fmean(values),
        _interval(groups),
        f"Unbiased: mean of {_sets(len(values))}, significant or not, with its 95 % confidence interval.",
        sorted(exclusions),
    )


def _sets(count: int) -> str:
    return f"{count} stable set" + "s" * (count != 1)


def _measured(responses: Sequence[Response]) -> Array:
    amplitudes = np.reshape([(each.m_percent, each.h_percent) for each in responses], (-1, 2))
    return np.asarray((np.abs(amplitudes) < _LARGEST_PERCENT).all(axis=1))


def _analyse_run(responses: Sequence[Response], run: tuple[int, int], criteria: Criteria) -> SetResult:
    excluded: dict[int, str] = {}
    for index, measured in enumerate(_measured(responses)):
        if not measured:
            excluded[index] = "Its amplitudes could not be measured."
        elif index not in range(*run):
            excluded[index] = f"Outside the steadiest run, stimuli {run[0] + 1} to {run[1]}."
    groups, kept_h = [], []
    for kind in KINDS:
        members = {i: each for i, each in enumerate(responses) if each.kind == kind and i not in excluded}
        outliers = _outliers(members, criteria.outlier_sd)
        excluded |= outliers
        kept = [each for index, each in members.items() if index not in outliers]
        if len(kept) < _FEWEST:
            why = f"Too few {kind} reflexes: {len(kept)}, where {_FEWEST} is the least. Record a full set."
            return SetResult(run, sorted(excluded.items()), discarded=why)
        groups.append(_describe(kept, list(members.values())))
        kept_h.append([each.h_percent for each in kept])
    test, conditioned = groups
    unstable = _instability(test, conditioned, criteria)
    why = unstable or _unfit_for_t_test(kept_h, criteria.normality_alpha)
    result = SetResult(run, sorted(excluded.items()), not unstable, why, test, conditioned)
    if why:
        return result
    return replace(
        result,
        ri_percent=reciprocal_inhibition(test.mean_h_percent, conditioned.mean_h_percent),
        p_value=float(stats.ttest_ind(kept_h[0], kept_h[1]).pvalue),
        interval_percent=_interval([(test, conditioned)]),
    )


def _outliers(members: dict[int, Response], limit_sd: float) -> dict[int, str]:
    h = np.array([each.h_percent for each in members.values()])
    if len(h) < _FEWEST or (sd := h.std(ddof=1)) < _CONSTANT:
        return {}
    return {
        index: f"Outlier: H is {each.h_percent:.1f} % of Mmax, {distance:.1f} SD from the {each.kind} mean."
        for (index, each), distance in zip(members.items(), np.abs(h - h.mean()) / sd, strict=True)
        if distance > limit_sd
    }


def _describe(kept: Sequence[Response], members: Sequence[Response]) -> Group:
    m, h = np.array([(each.m_percent, each.h_percent) for each in kept]).T
    # Trimmed values look steadier than they are, so the error is the winsorised one (Yuen, 1974).
    winsorised = np.clip([each.h_percent for each in members], h.min(), h.max())
    error = math.sqrt(winsorised.var() * len(members) / (len(h) * (len(h) - 1)))
    return Group(len(h), float(h.mean()), float(h.std(ddof=1)), float(m.std(ddof=1)), error)


def _instability(test: Group, conditioned: Group, criteria: Criteria) -> str:
    electrode = "Fix the electrode behind the knee, and keep the leg still."
    for name, sd, limit, cure in (
        ("test M-wave", test.sd_m_percent, criteria.max_sd_m_percent, electrode),
        ("conditioned M-wave", conditioned.sd_m_percent, criteria.max_sd_m_percent, electrode),
        ("test H", test.sd_h_percent, criteria.max_sd_h_percent, "Let the person rest, and repeat the set."),
    ):
        if sd > limit:
            return f"Unstable: the SD of the {name} is {sd:.2f} % of Mmax, over {limit:g}. {cure}"
    return ""


def _unfit_for_t_test(groups_h: Sequence[Sequence[float]], alpha: float) -> str:
    if fmean(groups_h[0]) < _CONSTANT:
        return "The test pulses evoked no reflex. Check the electrodes and the test intensity."
    for kind, h in zip(KINDS, groups_h, strict=True):
        if max(h) - min(h) < _CONSTANT:
            return f"The {kind} H never varies, which no real reflex does. Check for a dead or clipped input."
        if (p := stats.shapiro(h).pvalue) < alpha:
            return f"The {kind} H is not normally distributed (Shapiro-Wilk p = {p:.3f}). Repeat the set."
    return ""


def _interval(sets: Sequence[tuple[Group, Group]]) -> tuple[float, float]:
    """Of the mean RI: each set's error by the delta method, plus any further scatter between the sets."""
    values = [reciprocal_inhibition(test.mean_h_percent, other.mean_h_percent) for test, other in sets]
    parts = []  # of the mean's variance, each with its degrees of freedom
    for test, conditioned in sets:
        scale = 100 / test.mean_h_percent / len(sets)
        ratio = conditioned.mean_h_percent / test.mean_h_percent
        parts.append(((scale * ratio * test.error_h_percent) ** 2, test.count - 1))
        parts.append(((scale * conditioned.error_h_percent) ** 2, conditioned.count - 1))
    if len(sets) > 1:
        excess = float(np.var(values, ddof=1)) / len(sets) - sum(part for part, _ in parts)
        parts.append((max(excess, 0.0), len(sets) - 1))
    variance = sum(part for part, _ in parts)
    freedom = variance**2 / sum(part**2 / degrees for part, degrees in parts)  # Satterthwaite (1946)
    half = float(stats.t.ppf(_UPPER_QUANTILE, freedom)) * math.sqrt(variance)
    return fmean(values) - half, fmean(values) + half
