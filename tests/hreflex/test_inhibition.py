import itertools
import math
from collections import Counter
from dataclasses import replace
from statistics import fmean, stdev

import numpy as np
import pytest
from scipy import stats

from faradic_hreflex.inhibition import (
    Criteria,
    Response,
    analyse_set,
    best_run,
    search_order,
    set_order,
    summarise,
)
from tests.hreflex.test_virtual import subject

BELL = stats.norm.ppf((np.array([4, 7, 1, 9, 2, 5, 0, 8, 3, 6]) + 0.5) / 10)


def interleave(test_h, conditioned_h):
    pairs = zip(test_h, conditioned_h, strict=True)
    return [each for a, b in pairs for each in (Response("test", 2, a), Response("conditioned", 2, b))]


def bell_set(test_h, conditioned_h, sd=1.0):
    return interleave(test_h + sd * BELL, conditioned_h + sd * BELL)


def virtual_set(seed, **traits):
    person = subject(seed, **traits)
    test_ma, responses = person.test_ma, []
    for kind in set_order(seed):
        drawn = person.draw(test_ma, None if kind == "test" else person.best_interval_ms, rest_s=5)
        responses.append(Response(kind, *(100 * mv / person.m_max_mv for mv in drawn)))
    return responses


@pytest.mark.parametrize(
    ("means", "published"),  # Garcia (2019), appendix C
    [
        ([(9.049, 5.28), (14.99, 12.53)], 29.03),
        ([(18.42, 15.01)], 18.52),
        ([(20.4, 10.69)], 47.60),
        ([(18.12, 11.05)], 39.00),
        ([(12.13, 8.976), (23.88, 18.74)], 23.75),
        ([(32.29, 21.57), (19.56, 10.69)], 39.28),
    ],
)
def test_the_published_averages_are_reproduced(means, published):
    summary = summarise([analyse_set(bell_set(*pair)) for pair in means])
    assert summary.published_percent == pytest.approx(published, abs=0.03)


@pytest.mark.parametrize("truth", [0, 10, 20])
def test_the_unbiased_figure_finds_the_truth_over_200_sets(truth):
    sets = [analyse_set(virtual_set(seed, inhibition_percent=truth)) for seed in range(200)]
    summary = summarise(sets)
    intervals = [result.interval_percent for result in sets if not result.discarded]
    assert len(intervals) > 160
    assert summary.unbiased_percent == pytest.approx(truth, abs=2)
    assert fmean(low < truth < high for low, high in intervals) > 0.88
    if truth == 10:
        assert summary.published_percent > truth + 2


def test_the_t_test_is_two_sided_and_unpaired():
    result = analyse_set(bell_set(20, 18, sd=2))
    t = 2 / (stdev(2 * BELL) * math.sqrt(2 / 10))
    assert result.p_value == pytest.approx(2 * stats.t.sf(t, 18))
    assert (result.stable, result.discarded, result.exclusions, result.run) == (True, "", [], (0, 20))


def test_an_outlier_is_dropped_from_its_own_group():
    responses = bell_set(20, 15)
    responses[3] = Response("conditioned", 2, 20)
    result = analyse_set(responses)
    assert [(index, reason[:7]) for index, reason in result.exclusions] == [(3, "Outlier")]
    assert (result.test.count, result.conditioned.count) == (10, 9)


def test_an_unstable_set_is_cut_to_its_steady_run():
    responses = bell_set(20, 16)[:14] + bell_set(3, 2)[:6]
    result = analyse_set(responses)
    assert result.stable and result.run == (0, 14)
    assert result.ri_percent == pytest.approx(20, abs=0.5)
    assert [index for index, reason in result.exclusions if "1 to 14" in reason] == list(range(14, 20))


@pytest.mark.parametrize("seed", range(5))
def test_the_best_run_maximises_f_without_conditioned_h(seed):
    random = np.random.default_rng(seed)
    responses = [Response(kind, random.normal(5, 1), random.normal(25, 7)) for kind in set_order(seed)]

    def f(run):
        test, other = ([r for r in responses[slice(*run)] if r.kind == k] for k in ("test", "conditioned"))
        m = sum(max(stdev(r.m_percent for r in group), 0.5) for group in (test, other))
        return math.log(run[1] - run[0] - 8) - max(stdev(r.h_percent for r in test), 3) - m + 20

    best = max(((a, b) for a in range(11) for b in range(a + 10, 21)), key=f)
    altered = [r if r.kind == "test" else replace(r, h_percent=random.uniform(0, 99)) for r in responses]
    assert best_run(responses) == best_run(altered) == best


@pytest.mark.parametrize("kind", ["test", "conditioned"])
def test_the_stability_limits_are_criteria(kind):
    wobble = itertools.cycle([0.8, 3.2])
    responses = [replace(r, m_percent=next(wobble)) if r.kind == kind else r for r in bell_set(20, 16)]
    assert analyse_set(responses).stable
    strict = analyse_set(responses, Criteria(max_sd_m_percent=1))
    assert not strict.stable and f"{kind} M-wave" in strict.discarded


@pytest.mark.parametrize(
    ("responses", "words"),
    [
        ([], "Too few test"),
        (bell_set(20, 16)[:5], "Too few conditioned"),
        (bell_set(20, 16)[::2], "Too few conditioned"),
        (bell_set(20, math.nan), "Too few conditioned"),
        (bell_set(1e300, 16), "Too few test"),
        (bell_set(20, 16, sd=0), "never varies"),
        (bell_set(0, 0, sd=0), "no reflex"),
        (interleave([10, 30] * 5, 16 + BELL), "SD of the test H"),
        (interleave([10, 30] * 2, [15, 16] * 2), "SD of the test H"),
        (interleave(20 + BELL, [12, 18] * 5), "conditioned H is not normally"),
    ],
)
@pytest.mark.filterwarnings("error")
def test_a_set_that_cannot_be_used_gets_words_and_no_number(responses, words):
    result = analyse_set(responses)
    assert words in result.discarded and result.ri_percent is None
    summary = summarise([result])
    assert summary.published_percent is summary.unbiased_percent is summary.interval_percent is None
    assert summary.exclusions == [(0, result.discarded)] and "no usable set" in summary.unbiased_label


def test_one_unmeasured_response_costs_only_itself():
    result = analyse_set([Response("test", math.inf, 20), *bell_set(20, 16)])
    assert result.ri_percent == pytest.approx(20)
    assert [index for index, _ in result.exclusions] == [0]


def test_the_published_rule_relaxes_only_when_no_set_is_significant():
    clear, marginal, none = (analyse_set(bell_set(20, h, sd=2)) for h in (14, 18.3, 20))
    assert clear.p_value < 0.05 < marginal.p_value < 0.1 < none.p_value
    strict, relaxed, empty = (summarise(s) for s in ([clear, marginal, none], [marginal, none], [none]))
    assert (strict.published_percent, strict.unbiased_percent) == pytest.approx((30, 38.5 / 3))
    assert [index for index, _ in strict.exclusions] == [1, 2] and "relaxed" not in strict.published_label
    assert relaxed.published_percent == pytest.approx(8.5) and "relaxed" in relaxed.published_label
    assert empty.published_percent is None and "no set has" in empty.published_label
    assert empty.interval_percent[0] < 0 < empty.interval_percent[1]


def test_sets_that_agree_narrow_the_interval_and_sets_that_differ_widen_it():
    first, second = (analyse_set(bell_set(20, h)) for h in (16, 10))
    agree, one, differ = (
        np.ptp(summarise(s).interval_percent) for s in ([first] * 2, [first], [first, second])
    )
    assert agree < one < differ


def test_orders_are_seeded_balanced_and_spread():
    assert set_order(1) == set_order(1) != set_order(2)
    assert search_order(1) == search_order(1) != search_order(2)
    for seed in range(20):
        assert Counter(set_order(seed)) == {"test": 10, "conditioned": 10}
        assert max(len(list(run)) for _, run in itertools.groupby(set_order(seed))) <= 2
        assert Counter(search_order(seed)) == dict.fromkeys([None, 1, 2, 3, 4, 5, 6], 3)
