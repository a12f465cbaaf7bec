"""Troubles as data: their kinds, which of those a shorter step cures, and their wording."""

import pytest
from support import doubts_allowed

import sdlib as sd
from sdlib.steps.step import NotApplicable
from sdlib.studies import simulate
from sdlib.studies.troubles import Kind, Trouble, gathered

# A kind of trouble, and a run that has it at dt = 0.25.
RUNS = {
    Kind.TOO_COARSE: (sd.SDE("2*x", 0.1), "euler", 1),
    Kind.LEFT_DOMAIN: (sd.SDE("-x", "2*x"), "euler", 1),
    Kind.LOST: (sd.SDE("-x**9", 1), "euler", 2),
    Kind.BLEW_UP: (sd.SDE("x**9", 0.1), "euler", 2),
    Kind.EXITED: (sd.SDE("-1 - sqrt(x)", 1), "euler", 0.5),
    Kind.INCONSISTENT: (sd.SDE("-x", 1), sd.OneStep("x_n + dW"), 1),
    Kind.ROUNDING: (sd.SDE(0, 1), "euler", 1e17),
}


@pytest.mark.parametrize("kind", RUNS, ids=lambda kind: kind.name)
def test_a_shorter_step_cures_just_the_kinds_that_say_so(kind, monkeypatch):
    monkeypatch.setattr(simulate, "warn", lambda troubles: [trouble.kind for trouble in troubles])
    sde, scheme, x0 = RUNS[kind]
    coarse, fine = (
        sd.simulate(sde, scheme, x0=x0, t1=2, dt=dt, paths=100, seed=0).warnings for dt in (0.25, 1e-4)
    )
    assert kind in coarse and (kind not in fine) == kind.shorter_step_helps


def test_a_report_tells_each_kind_once_whatever_its_words():
    troubles = [
        Trouble(Kind.REFERENCE, "doubtful", ("refine",)),
        Trouble(Kind.LOST, "one lost", ("shorten",), 0.1),
        Trouble(Kind.LOST, "two lost; really", ("shorten",), 0.2),
        Trouble(Kind.HAZARD, "a peak. Advice: none", ("shorten", "or not"), 0.1),
    ]
    told = "at dt = 0.2 (and likewise at 0.1), two lost; really; at dt = 0.1, a peak. Advice: none; doubtful"
    assert gathered(troubles, with_advice=False) == told
    assert gathered(troubles) == f"{told}. Advice: shorten; or not; refine"
    assert str(troubles[1]) == "at dt = 0.1, one lost; shorten"


@doubts_allowed
def test_a_scheme_is_not_taken_for_the_reference_by_its_label():
    schemes = {"the reference scheme": "euler"}
    study = sd.convergence(sd.models.logistic(r=9), schemes, x0=0.1, t1=1, dts=[0.5, 0.01], seed=0)
    assert len(study.warnings) == 1 and "Warning" not in study.to_latex()


@doubts_allowed
def test_the_wording_of_a_steps_reason_decides_no_advice():
    class Mimic(sd.Euler):
        def build(self, sde, setting):
            return sd.Step(
                "quadratic-exponential", super().build(sde, setting).expression, "Chosen automatically"
            )

    run = sd.simulate(sd.SDE("-x**9", 1), Mimic(), x0=2, t1=2, dt=0.25, seed=0)
    assert "infinite or NaN" in run.warnings[0] and "or the scheme 'auto'" in run.warnings[0]


def test_auto_gives_the_cause_of_a_refusal_without_its_advice():
    far_from_feller = sd.models.cir(sigma=2)
    with pytest.raises(NotApplicable) as caught:
        sd.derive(far_from_feller, "sd")
    refusal, reason = caught.value, sd.derive(far_from_feller).reason
    assert str(refusal) == f"{refusal.cause}; {refusal.advice}"
    assert refusal.cause in reason and refusal.advice not in reason
