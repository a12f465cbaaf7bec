"""Yes, no and cannot tell: how they combine, and how a report words them."""

import itertools
import math

import numpy as np
import pytest
import sympy as sp

import sdlib as sd
from sdlib import bundle
from sdlib.bundle import Outcome, Report

YES, NO, UNKNOWN = Outcome(True, "seen"), Outcome(False, "not seen"), Outcome(None, "faint", "more paths")


@pytest.mark.parametrize("outcome", [YES, NO, UNKNOWN])
def test_an_outcome_is_no_bool(outcome):
    with pytest.raises(TypeError, match="cannot tell"):
        bool(outcome)


@pytest.mark.parametrize("count", [1, 2, 4])
def test_cases_combine_as_every_way_of_settling_the_unknown_ones_would(count):
    for outcomes in itertools.product([YES, NO, UNKNOWN], repeat=count):
        worlds = [*itertools.product(*([True, False] if o is UNKNOWN else [o.answer] for o in outcomes))]
        for combine, truth in ((bundle.for_every, all), (bundle.for_some, any)):
            answers = {*map(truth, worlds)}
            found = combine("case", dict(enumerate(outcomes)))
            assert found.answer is (answers.pop() if len(answers) == 1 else None)
            assert ("a verdict needs more paths" in str(found)) == (found.answer is None)


def test_numpys_false_and_a_no_are_false_everywhere():
    no = Outcome(np.False_)
    assert bundle.proved({}, no).answer is bundle.shown_by(no, "").answer is None
    assert bundle.fact([YES, no]).answer is False and bundle.fact([YES, math.nan]).answer is None


def test_no_case_at_all_is_no_answer():
    assert bundle.for_every("case", {}).answer is bundle.for_some("case", {}).answer is None


def test_what_cannot_be_told_is_counted_neither_way():
    cases = dict(enumerate([YES, UNKNOWN, UNKNOWN, Outcome(None, "", "finer steps, and more paths")]))
    assert str(bundle.for_every("step", cases)) == (
        "cannot tell: of 4 steps, 1 pass and 0 fail; a verdict needs more paths, and finer steps"
    )


@pytest.mark.parametrize(
    ("given", "answer"),
    [(np.True_, True), (sp.false, False), (sp.oo > 1, True), (None, None), (math.nan, None), (np.nan, None)],
)
def test_a_fact_reads_any_truth_value(given, answer):
    assert bundle.fact(given).answer is answer


def test_a_fact_reads_the_findings_on_assumptions(paper):
    truncated, plain = (sd.check_assumptions(paper.sde, scheme) for scheme in (paper.tsd, "sd"))
    answers = [bundle.fact(finding).answer for finding in (truncated["(6)"], truncated["Assumption 2"])]
    assert answers == [True, False] and bundle.fact(plain["(7)"]).answer is None


@pytest.mark.parametrize("outcome", [YES, NO, UNKNOWN])
def test_the_condition_that_fails_gives_the_reason(outcome):
    assert outcome.provided(True, "x").provided(YES, "y") == outcome
    assert outcome.provided(NO, "a long run").evidence.endswith("needs a long run")
    assert outcome.provided(UNKNOWN, "a long run").needs == "a long run (for which it needs more paths)"
    assert outcome.provided(math.nan, "a number").answer is None


def test_a_proof_needs_its_hypotheses_and_no_contradiction():
    assert [bundle.proved({"a > 0": True}, check).answer for check in (YES, UNKNOWN, NO)] == [
        True,
        True,
        None,
    ]
    assert bundle.proved({"a > 0": False, "c ≠ 0": True}, NO).needs == "a > 0"
    assert bundle.proved({"a > 0": UNKNOWN}, YES).answer is None


def test_a_proof_needs_no_check():
    assert str(bundle.proved(["H1", "H2"], where="notebook 10")) == "yes: proved in notebook 10, given H1, H2"
    assert bundle.proved({"a > 0": False}).answer is None


@pytest.mark.parametrize("value", [math.inf, math.nan])
@pytest.mark.parametrize("paths", [50, 5000])
def test_a_check_that_overflows_withholds_a_proof_however_it_is_passed_on(value, paths):
    mean = bundle.Measurement(value, 0.1, paths=paths)
    checks = [
        mean.at_most(1),
        bundle.fact(bundle.ratio(mean, 2).at_most(1), "other words").negated(),
        bundle.for_every("case", {1: YES, 2: mean.at_most(1)}),
        bundle.fact([UNKNOWN, mean.at_most(1)]),
        bundle.power_of_step({0.1: mean, 0.05: bundle.Measurement(1, 0.1)}).at_least(0),
        bundle.fact(math.nan),
    ]
    assert {bundle.proved({}, check).needs for check in checks} == {"a check whose numbers stay finite"}


@pytest.mark.parametrize("sample", [[], [1], [1, 2, 3]])
def test_a_check_that_is_too_small_gives_no_number(sample):
    assert (
        str(bundle.proved([], bundle.measured(sample).at_most(9)))
        == "yes: by a proof; not checked at this size"
    )


def test_a_fact_combines_findings_and_outcomes(paper):
    failing, unclear = (sd.check_assumptions(paper.sde, scheme) for scheme in (paper.tsd, "sd"))
    passing = {name: failing[name] for name in ("(6)", "(7)")}
    for given, answer in [
        (failing, False),
        (unclear, None),
        (passing, True),
        (failing.values(), False),
        ([passing, {"deep": (YES, UNKNOWN)}], None),
        ({YES, NO}, False),
        ([YES, False], False),
        (np.array([NO]), False),
    ]:
        assert bundle.fact(given).answer is answer
        assert YES.provided(given, "it").answer is (answer or None)


@pytest.mark.parametrize(
    "given", [0, 2.5, sp.Integer(0), sp.pi, np.array([0]), np.array(1.0), [], [False], {}, {1: 0}]
)
def test_numbers_and_plain_containers_count_as_in_an_if(given):
    assert bundle.fact(given).answer is bool(given)


@pytest.mark.parametrize("given", ["no", sd.Estimate(0, 1), sp.Symbol("x"), np.zeros(2), iter([NO]), len])
def test_nothing_else_is_a_truth_value(given):
    with pytest.raises(TypeError, match="no truth value"):
        bundle.fact(given)


def test_a_claim_may_be_given_a_bare_truth_value(paper):
    report = Report("mine", {})
    for claim, value in enumerate([True, np.False_, sd.check_assumptions(paper.sde, paper.tsd), None]):
        report.claim("(1)", str(claim), value)
    assert [row["verdict"] for row in report.finish().rows] == ["holds", "fails", "fails", "undecided"]


@pytest.mark.parametrize("value", [0.53, "the sum is 4", sd.Estimate(1, 0.1), [1, 2]])
def test_what_was_found_is_not_taken_for_the_outcome_of_a_test(value):
    with pytest.raises(TypeError, match="no outcome of a test"):
        Report("mine", {}).claim("(1)", "a claim", value)


def test_the_letters_of_a_text_are_not_taken_for_hypotheses():
    with pytest.raises(TypeError, match="must be a list"):
        bundle.proved("a > 0")


def test_a_hypothesis_that_is_only_not_refuted_makes_a_claim_supported():
    report = Report("mine", {})
    for drift in ("-x", "sin(x)"):  # algebra settles the first, and a grid is searched for the second
        finding = sd.check_assumptions(sd.SDE(drift, 1))["Assumption 3"]
        report.claim(drift, "the finding", finding)
        report.claim(drift, "a proof that needs it", bundle.proved({"Assumption 3": finding}))
        report.claim(drift, "a proof that it only checks", bundle.proved([], check=bundle.fact(finding)))
    verdicts = [row["verdict"] for row in report.finish().rows]
    assert verdicts == ["holds", "holds", "holds", "supported", "supported", "holds"]


def test_a_witness_can_show_a_thing_and_its_absence_cannot():
    found = [bundle.shown_by(witness, "other horizons") for witness in (YES, NO, UNKNOWN)]
    assert [outcome.answer for outcome in found] == [True, None, None]
    assert [outcome.needs for outcome in found[1:]] == ["other horizons", "more paths"]
    assert [outcome.negated().answer for outcome in found] == [False, None, None]


def test_a_report_takes_the_words_of_a_verdict_from_its_outcome():
    report, sampled = Report("mine", {}), bundle.share(0.5, 1000)
    report.claim("(1)", "a", sampled.at_least(0.1))
    report.claim("(1)", "b", bundle.fact(sampled.at_most(0.1), "our own words"))
    report.claim("(1)", "c", sampled.at_least(0.5))
    report.claim("(1)", "d", bundle.proved({"a > 0": True}, sampled.at_least(0.1)))
    report.claim("(1)", "e", NO, kind="step")
    report.claim("(1)", "f", bundle.fact(math.nan, "3"))
    report.remark("(1)", "g", "a slip", kind="wording")
    assert [(row["verdict"], row["our value"]) for row in report.finish().rows] == [
        ("supported", "share 0.5 ± 0.016"),
        ("not supported", "our own words"),
        ("undecided", "share 0.5 ± 0.016; a verdict needs more paths"),
        ("holds", "by a proof, given a > 0; share 0.5 ± 0.016"),
        ("gap", "not seen"),
        ("undecided", "3"),
        ("erratum, by reading", "a slip"),
    ]


@pytest.mark.parametrize("combine", [bundle.for_every, bundle.for_some])
def test_one_experiment_among_the_cases_makes_the_whole_an_experiment(combine):
    assert combine("case", {1: YES, 2: Outcome(True, "seen", simulated=True)}).simulated
    assert not combine("case", {1: YES, 2: YES}).simulated


def test_a_remark_on_a_whole_result_is_no_gap_in_its_proof():
    report = Report("mine", {})
    report.remark("Lemma 3", "Its moments are bounded", "we leave it open")
    report.remark("Proof of Lemma 3", "Lemma 2 applies", "it is about stopped paths")
    assert [row["verdict"] for row in report.finish().rows] == ["by reading", "gap, by reading"]
