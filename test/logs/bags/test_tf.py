"""Poses that are only on /tf."""

import pytest
from log_files import EPOCH, Messages, public_logs, simulate
from plants import ROVER, UAV


def on_tf(messages, run, prefix="", topic="/tf", frames="", base="base_footprint"):
    """Return a run's records, with each pose among the transforms of a wheel, a second base and a map."""

    def link(header, parent, child, pose):
        start = messages.make("std_msgs/Header", *[0] * messages.ros1, header.stamp, frames + parent)
        shift = messages.make("geometry_msgs/Vector3", pose.position.x, pose.position.y, pose.position.z)
        transform = messages.make("geometry_msgs/Transform", shift, pose.orientation)
        return messages.make("geometry_msgs/TransformStamped", start, frames + child, transform)

    records, still = [], messages.pose((0.0, 0.0, 0.1), 0.0)
    for name, received, message in messages.record(run, prefix):
        if name.endswith("/odom"):
            pairs = (("map", "odom"), (base, "base_link"), ("base_link", "wheel"))
            others = [link(message.header, *pair, still) for pair in pairs if "base" in base]
            own = [link(message.header, "odom", base, message.pose.pose)]
            records += [(topic, received, messages.make("tf2_msgs/TFMessage", x)) for x in (others, own)]
        else:
            records.append((name, received, message))
    return records


@pytest.mark.parametrize("base", ["base_footprint", "tracked_body"])
def test_a_pose_on_tf_gives_the_verdict_of_the_odometry(smf, tmp_path, rover, base):
    messages, run = Messages(), rover.jumped("x", 8.0, 0.5)
    result = smf.audit(messages.save(tmp_path / "tf", on_tf(messages, run, base=base)), ROVER)
    assert result.json == smf.audit(messages.save(tmp_path / "odom", messages.record(run)), ROVER).json
    assert [alarm["start"] for alarm in result.json["alarms"]] == [EPOCH + 8.0]
    assert f"readings from /tf (odom to {base})" in result.err


@pytest.mark.parametrize("apart", ["topic", "frames"])
def test_robots_are_told_apart_by_a_prefix_or_a_topic(smf, tmp_path, rover, apart):
    messages, records = Messages(), []
    for name, run in {"a": rover, "b": simulate(ROVER).jumped("x", 5.0, 0.5)}.items():
        value = f"/{name}/tf" if apart == "topic" else f"{name}/"
        records += on_tf(messages, run, f"/{name}", **{apart: value})
    result = smf.audit(messages.save(tmp_path / "bag", records), ROVER)
    assert (result.json["samples"], result.alarms) == (400, [("b", "sensor", "position")])


def test_what_tf_cannot_give_is_refused_with_the_cause(smf, tmp_path, rover, uav):
    messages = Messages()
    records = on_tf(messages, rover, base="one") + on_tf(messages, rover, base="two")[::3]
    records += on_tf(messages, rover, base="two")[1::3]
    bag = messages.save(tmp_path / "bag", records)
    assert "log.tf_frame=FRAME\n  /tf (odom to one): 200 messages" in smf.refusal(bag, ROVER)
    assert smf.audit(bag, ROVER, "--set", "log.tf_frame=two").json["samples"] == 200
    assert "remove 'velocity'" in smf.refusal(messages.save(tmp_path / "uav", on_tf(messages, uav)), UAV)


@pytest.mark.parametrize("name", ["neato_wall_follower_demo", "neato_gazebo_ros1.bag"])
def test_real_bags_have_the_same_poses_on_tf(smf, name):
    bag, robot = public_logs() / "bags" / name, ROVER | {"commands": {"delay": [0.0, 0.5]}}
    result = smf.audit(bag, robot, "--set", "log.tf_frame=base_footprint")
    assert "readings from /tf" in result.err
    assert result.json["samples"] == smf.audit(bag, robot).json["samples"]
