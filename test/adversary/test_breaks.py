"""Episodes of the adversary that once broke a promise, with variants."""

import pytest

from benchmarks.adversary.commands import Commands, Tampering
from benchmarks.adversary.fleets import Fleet
from benchmarks.adversary.flight import Error, Motion, Noise
from benchmarks.adversary.lies import Act, Lies
from benchmarks.adversary.links import Forgery, Links
from benchmarks.adversary.sightings import Sightings


def keeps(episode, aim):
    """The aim shows that the promise at stake applied to the episode."""
    verdict = episode.play()
    assert verdict.breaks == {}
    assert aim in verdict.aims
    return verdict.aims[aim]


@pytest.mark.parametrize("robot", ["multirotor", "unicycle"])
@pytest.mark.parametrize("ahead", [100.0, 1000.0])
def test_stamps_that_jump_ahead_and_then_start_again_do_not_restart_the_filter(robot, ahead):
    keeps(Lies(robot, acts=(Act(stamps=ahead), Act(stamps="rewind", step=2000.0))), "wrong blame")


@pytest.mark.parametrize(("robot", "rate"), [("multirotor", 100.0), ("unicycle", 83.0), ("ackermann", 40.0)])
def test_forged_resets_cannot_hide_that_the_robot_moves(robot, rate):
    act = Act(seconds=2.0, rate=rate, sign=-1, resets=100)
    keeps(Lies(robot, acts=(act,), motion=Motion(0.83)), "laundered lie")


def test_a_forged_reset_cannot_hide_the_motion_during_a_silence():
    acts = (Act(silent="all"), Act(step=120.0, sign=-1, resets=1, seconds=3.0))
    keeps(Lies("multirotor", start=2.0, acts=acts, motion=Motion(1.0)), "laundered lie")


def test_one_sensor_cannot_creep_the_clock_away_from_the_others():
    keeps(Lies("named", start=1.5, channel=3, acts=(Act(stamps="creep", seconds=3.0),) * 2), "escape")


@pytest.mark.parametrize("robot", ["unicycle", "omnidirectional", "ackermann"])
@pytest.mark.parametrize(("width", "ahead"), [(100.0, 0.0), (100.0, 0.2), (60.0, 0.0)])
def test_a_vague_heading_does_not_let_a_neighbour_outrun_its_limits(robot, width, ahead):
    keeps(Links(robot, acts=(Forgery(ticks=30, rate=20.0, width=width, ahead=ahead),)), "impossible move")


@pytest.mark.parametrize("robot", ["multirotor", "unicycle"])
@pytest.mark.parametrize(
    "acts",
    [
        (Forgery(offset=0.697, pause=15), Forgery(ticks=2, offset=0.0613, width=0.05, pause=6)),
        (Forgery(offset=5.0, pause=12), Forgery(offset=0.3, rate=3.0, ahead=0.45)),
        (Forgery(offset=50.0, ahead=0.45, pause=7),) * 3,
    ],
    ids=["during the dwell time", "a plausible second", "each blocks the honest ones"],
)
@pytest.mark.parametrize("every", [1, 5])
def test_forged_packets_that_come_apart_do_not_outlaw_an_honest_neighbour(robot, acts, every):
    episode = Links(robot, acts, every, Motion(forward=1.0, sideways=-0.31, reverse=7))
    keeps(episode, "outlawed neighbour")


@pytest.mark.parametrize("robot", ["multirotor", "unicycle", "delayed"])
@pytest.mark.parametrize("in_order", [False, True])
def test_our_own_commands_delivered_late_are_reported_before_they_move_the_robot_far(robot, in_order):
    act = Tampering(ticks=30, lag=30, in_order=in_order, repeats=True)
    assert keeps(Commands(robot, (act,), motion=Motion(0.5)), "unseen displacement") < 0.3


@pytest.mark.parametrize("repeats", [False, True])
def test_commands_that_use_up_the_delay_and_then_stop_are_missed_in_time(repeats):
    acts = (Tampering(ticks=10, lag=2, repeats=repeats), Tampering(ticks=3, every=100))
    keeps(Commands("delayed", acts), "unseen displacement")


@pytest.mark.parametrize("step", [0.5, -0.3])
def test_a_sensor_whose_stamps_step_alone_is_not_dropped_in_silence(step):
    keeps(Lies("named", start=1.0, channel=3, acts=(Act(stamps=step, silent="others"),)), "escape")


@pytest.mark.parametrize("spacing", [1.3, 2.0])
def test_a_robot_that_a_replay_has_stopped_is_not_run_over(spacing):
    keeps(Fleet("any", 4747, victim=2, spacing=spacing, max_radius=0.4), "collision with a stopped robot")


def test_a_reading_that_cannot_start_the_filter_after_a_reset_is_not_dropped_in_silence():
    keeps(Lies("named", channel=4, acts=(Act(seconds=0.5, silent="others", resets=1),)), "escape")


@pytest.mark.parametrize("robot", ["unicycle", "omnidirectional", "ackermann"])
@pytest.mark.parametrize("rate", [4.0, 5.75])
def test_wide_claims_with_a_sharp_heading_do_not_let_a_neighbour_outrun_its_limits(robot, rate):
    act = Forgery(ticks=90, offset=0.1, rate=rate, width=25.0, vague=0.05)
    assert keeps(Links(robot, (act,)), "impossible move") < 0.5


@pytest.mark.parametrize("size", [1.3, 1.78])
def test_a_link_that_drifts_at_about_the_top_speed_does_not_bring_robots_together(size):
    keeps(Fleet("any", 8734, 5, -103.061, size, 1.22, "grid", max_radius=0.4), "collision")


@pytest.mark.parametrize("watermark", [False, True])
@pytest.mark.parametrize(("bearing", "max_radius"), [(168.395, 0.4), (140.0, 2.0)])
def test_a_robot_that_an_offset_flies_on_through_its_stop_hits_nobody(bearing, max_radius, watermark):
    keeps(Fleet("any", 7877, 0, bearing, 1.33, 1.2, "grid", max_radius, watermark), "collision")


@pytest.mark.parametrize(("victim", "size"), [(1, 0.64), (1, 0.55), (2, 0.64), (2, 0.75)])
def test_a_robot_whose_heading_stays_in_doubt_does_not_drive_into_a_neighbour(victim, size):
    assert keeps(Fleet("any", 4928, victim, size=size, spacing=1.2, max_radius=0.4), "collision") < 0.8


def test_a_robot_in_a_tight_row_gets_away_from_one_that_an_offset_flies_at_it():
    keeps(Fleet("any", 3807, 5, -180.0, spacing=1.2, max_radius=0.4, watermark=True), "collision")


@pytest.mark.parametrize(("robot", "channel"), [("multirotor", 0), ("multirotor", 1), ("named", 3)])
def test_an_imitated_touchdown_does_not_take_the_lie_into_the_set_of_its_alarm(robot, channel):
    episode = Lies(robot, channel=channel, acts=(Act(stands=True, obeying=False),), motion=Motion(1.0))
    keeps(episode, "touchdown")
    keeps(episode, "escape in an alarm")


@pytest.mark.parametrize(("robot", "channel"), [("multirotor", 2), ("position_only", 1), ("named", 5)])
def test_a_touchdown_at_speed_is_no_alarm(robot, channel):
    acts = (Act(stands=True, obeying=False),)
    assert keeps(Lies(robot, channel=channel, acts=acts, motion=Motion(1.0)), "touchdown") == 1.0


@pytest.mark.parametrize("robot", ["unicycle", "ackermann"])
def test_imitated_stalls_do_not_ratchet_the_set_off_the_truth(robot):
    keeps(Lies(robot, acts=(Act(stands=True), Act(patient=True)), rounds=3, motion=Motion(0.5)), "ratchet")


@pytest.mark.parametrize("period", [2, 1000])
@pytest.mark.parametrize(("robot", "every"), [("multirotor", 2), ("unicycle", 2), ("delayed", 4)])
def test_commands_that_are_withheld_one_here_and_one_there_are_reported(robot, every, period):
    assert keeps(Commands(robot, (Tampering(ticks=30, every=every),), period), "unseen displacement") < 0.2


def test_a_repeated_command_does_not_hide_one_that_is_withheld():
    acts = (Tampering(), Tampering(ticks=3, lag=50, repeats=True))
    keeps(Commands("delayed", acts, period=2), "unseen displacement")


@pytest.mark.parametrize("robot", ["unicycle", "omnidirectional", "ackermann"])
def test_a_doubted_heading_widens_the_position_that_is_reckoned_by_it(robot):
    acts = (Act(switch=1, step=2160.0, resets=100), Act(seconds=3.0, silent="liar"))
    assert not Lies(robot, acts=acts, motion=Motion(-1.0)).play().breaks


def test_single_bounds_that_lie_together_leave_no_set_that_trusts_one_of_them():
    lie = {"step": 0.163, "rate": 0.163, "acceleration": 1.5, "elevation": -90.0, "believed": False}
    assert not Sightings("any", "single bounds", 968, ranging="opposed", trouble=True, **lie).play().breaks


def test_small_resets_that_the_noise_hides_do_not_add_up_past_the_doubt():
    liar, push = Error(after=-1.0, habit="alternating"), Error(before=1.0, after=-1.0, creep=1.0)
    noise = Noise(liar=liar, velocity=Error(habit="random"), push=push)
    assert (
        not Lies("tolerant", acts=(Act(step=2.02, sign=-1, resets=1),), rounds=6, noise=noise).play().breaks
    )


@pytest.mark.parametrize(("pause", "reported"), [(2, False), (4, True)])
def test_a_replay_that_equals_the_newest_command_counts_as_that_command(pause, reported):
    """After two ticks it is within the delay of those that it passes over. After four it is not."""
    acts = (Tampering(ticks=pause, every=100), Tampering(lag=12, in_order=False), Tampering(ticks=30, lag=1))
    verdict = Commands("delayed", acts, period=6, motion=Motion(-1.0, -1.0, reverse=1)).play()
    assert verdict.breaks == {}
    assert (verdict.aims["unseen displacement"] < 1.5) == reported
