"""A short run of the adversary, and proof that it notices a detector that is broken on purpose."""

from dataclasses import replace
from random import Random

import pytest

from benchmarks.adversary import spots
from benchmarks.adversary.__main__ import TOP, checkout
from benchmarks.adversary.campaign import campaign, hidden_share
from benchmarks.adversary.commands import Commands
from benchmarks.adversary.flight import Error, Motion, Noise
from benchmarks.adversary.genes import as_code, drawn, mutated
from benchmarks.adversary.lies import Act, Lies
from benchmarks.adversary.search import search, simplified
from smf_detector.detection.checks.control_check import ControlCheck
from smf_detector.detection.recovery.doubt import Doubt
from smf_detector.vehicles.registry import VEHICLES

EPISODES = {"lies": 50, "commands": 40, "links": 60, "fleets": 2, "sightings": 10}


@pytest.mark.parametrize("game", EPISODES)
def test_a_short_search_breaks_no_promise(game):
    results = list(campaign(EPISODES[game], 0, [game]))
    found = [(kind, b.detail, as_code(e)) for r in results for kind, (b, e) in r.findings.breaks.items()]
    assert found == []
    assert all(result.findings.judged for result in results)
    assert game in ("fleets", "sightings") or {result.robot for result in results} >= set(VEHICLES)


def test_the_blind_spots_of_the_reference_robot_are_certain_and_tight():
    for result in campaign(70, 0, ["spots"], ["multirotor"]):
        assert 1 / 1.5 < hidden_share(result.findings) <= 1.0


def test_the_search_finds_a_blind_spot_that_is_printed_too_small(monkeypatch):
    halved = [replace(spot, size=0.5 * spot.size) for spot in spots.certain_spots("unicycle")]
    monkeypatch.setattr(spots, "certain_spots", lambda robot: halved)
    assert "blind spot" in spots.search_spot("unicycle", 0, 6, Random(0)).breaks


def test_the_search_finds_a_control_check_that_does_nothing(monkeypatch):
    monkeypatch.setattr(ControlCheck, "deliver", lambda *_: None)
    _, episode = search(Commands, "multirotor", 6, Random(0)).breaks["unreported command"]
    assert len(simplified(episode, "unreported command").acts) == 1


def test_the_judge_notices_a_take_back_without_doubt(monkeypatch):
    episode = Lies("multirotor", acts=(Act(step=40.0), Act(keep=0.1, seconds=1.5)))
    assert not episode.play().breaks
    monkeypatch.setattr(Doubt, "widen", lambda _, region: region)
    assert list(episode.play().breaks) == ["laundered lie"]


def test_a_printed_episode_builds_the_same_episode():
    rng = Random(0)
    names = {kind.__name__: kind for kind in (Lies, Act, Motion, Noise, Error)}
    for _ in range(20):
        episode = mutated(drawn(Lies, rng, robot="unicycle"), rng)
        assert eval(as_code(episode), names) == episode


def test_the_code_under_attack_is_a_checkout_or_a_commit(tmp_path):
    assert checkout(str(TOP), tmp_path) == TOP.resolve()
    with pytest.raises(ValueError, match="neither a checkout"):
        checkout("nowhere", tmp_path)
