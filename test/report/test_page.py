"""report.html in a real browser."""

import math
from dataclasses import replace

import numpy as np
import pytest
from plants import UAV, robot_config
from report.browser import CHROMIUM, DRIVER, Browser
from report.runs import UAV_MODEL, made_up_step, record, record_mixed_fleet
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.support.select import Select

from smf_detector.detection.results import Alarm, InputFault, Summary
from smf_detector.detection.sightings.records import Verdict
from smf_detector.report.recorder import Recorder

pytestmark = pytest.mark.skipif(not (CHROMIUM and DRIVER), reason="needs chromium and chromium-driver")


@pytest.fixture(scope="module")
def running_browser():
    browser = Browser()
    yield browser
    browser.driver.quit()


@pytest.fixture
def browser(running_browser):
    yield running_browser
    assert running_browser.errors() == []


def test_an_attack_can_be_read_and_explored(browser, tmp_path):
    steps, summary = record_mixed_fleet(tmp_path)
    browser.open(tmp_path / "report.html")
    assert browser.texts("main > :first-child h1") == ["Alarm on uav: its position readings cannot be right"]
    assert browser.points("timeline", "sensor alarm") == [[4.0, 1]]
    assert max(y for _, y in browser.points("scores", "position")) == pytest.approx(summary.alarms[0].score)
    assert browser.points("formation", "uav")[-1] == pytest.approx([9.95, 0.1995])
    assert browser.find("#status").text == "uav at 4.00 s: alarm, sensor (position)"

    browser.click("#back")
    assert browser.find("#status").text == "uav at 3.95 s: no alarm"
    browser.find("#slider").send_keys(Keys.END)
    Select(browser.find("#robot")).select_by_index(0)
    browser.settle()
    assert browser.find("#status").text == "rover at 9.95 s: no alarm"
    last = [step for step in steps if step.robot == "rover"][-1].estimate.project(0, 2)
    assert [last.level(point) for point in browser.points("closeup", "estimate")] == pytest.approx(
        [1] * 65, 1e-3
    )

    browser.click("#next-alarm")
    assert browser.find("#clock").text == "4.00 s"
    browser.click("#play")
    browser.wait_for("shown.t > 4.1")
    browser.click("#alarms tbody tr")  # whether or not playback has reached the end by now
    assert (browser.find("#clock").text, browser.find("#play").text) == ("4.00 s", "Play")
    # In one script, so that playback cannot end between the clicks.
    assert browser.value("[0, 1].map(() => (byId('play').click(), byId('play').textContent))") == [
        "Pause",
        "Play",
    ]
    browser.settle()
    assert browser.find("#clock").text == "4.00 s"


def test_charts_share_a_zoom_and_a_click_moves_the_clock(browser, tmp_path):
    browser.open(record(tmp_path, [made_up_step(name, 0.1 * k) for k in range(101) for name in "ab"], "ab"))
    plot = browser.find("#timeline .nsewdrag")
    ActionChains(browser.driver).move_to_element_with_offset(plot, 0, 15).click().perform()
    browser.settle()
    assert browser.value("[shown.robot.name, shown.t]") == ["b", pytest.approx(5.0, abs=0.05)]

    plot = browser.find("#scores .nsewdrag")
    ActionChains(browser.driver).click_and_hold(plot).move_by_offset(200, 0).release().perform()
    browser.wait_for("byId('timeline').layout.xaxis.range[0] > 0")
    low, high = browser.value("byId('timeline').layout.xaxis.range")
    assert 4.9 < low < high < 8.0
    browser.find("#scores [data-title='Reset axes']").click()
    browser.wait_for("byId('size').layout.xaxis.range[0] < 1")
    assert browser.value("byId('size').layout.xaxis.range") == pytest.approx([0, 10], abs=0.1)


def test_the_maps_keep_their_height_in_a_narrowed_window(browser, tmp_path):
    browser.open(record(tmp_path, [made_up_step("uav", float(t)) for t in range(3)], ["uav"]))
    browser.resize(520)
    browser.wait_for("document.querySelector('#scores svg').clientWidth < 520")
    browser.click("#back")
    overview, closeup = (browser.find(f"#{name}").rect for name in ("overview", "closeup"))
    assert closeup["y"] > overview["y"] + overview["height"] > overview["y"] + 400


def test_a_tilted_ellipse_is_exact_in_each_plane_far_from_the_origin(browser, tmp_path):
    root = np.random.default_rng(0).normal(size=(6, 6))
    step = made_up_step("uav", 1.7e9, (400_003.0, 5_000_007.0, 30.0), shape=1e-4 * root @ root.T)
    browser.open(record(tmp_path, [step], ["uav"]))
    assert browser.texts("#closeup .xtitle") == ["x − 400000 (m)"]
    for choice, plane in enumerate([[0, 1], [0, 2], [1, 2]]):
        Select(browser.find("#view")).select_by_index(choice)
        browser.settle()
        offsets = np.array(browser.points("closeup", "estimate")) - np.array([3.0, 7.0, 30.0])[plane]
        levels = np.sum(offsets @ np.linalg.inv(step.estimate.shape[np.ix_(plane, plane)]) * offsets, axis=1)
        assert levels == pytest.approx(np.ones(65), 1e-4)


def test_hostile_names_stay_text(browser, tmp_path):
    names = [
        "</script><script>window.hit=1</script>",
        "<img src=x onerror='window.hit=1'>",
        "<a href=x>a",
        "<!--<script>",
        "__proto__",
        "%{x}$a$&lt;",
        "${data}\u2028",
    ]
    alarms = [Alarm(name, 0, "link", name, 1.0, detail=name, score=2.0) for name in names]
    steps = [replace(made_up_step(name, 1.0, faults=(name,)), scores={name: 0.5}) for name in names]
    faults = [InputFault(name, name, 1, name) for name in names]
    browser.open(record(tmp_path, steps, names, alarms, faults, title="</title>" + names[1]))
    for index, name in enumerate(names):
        Select(browser.find("#robot")).select_by_index(index)
        browser.settle()
        assert browser.texts("#status")[0].startswith(name)
    assert browser.value("window.hit") is None
    assert browser.texts("main img, main script, main a[href], main svg a") == []
    assert browser.texts("#alarms td:first-child") == sorted(names)
    assert browser.texts("#faults td:first-child") == names
    assert [tick.rstrip(" ") for tick in browser.texts("#timeline .ytick")][2:] == names[2:]


def test_one_sample_of_trouble_shows_in_a_long_run_of_a_large_fleet(browser, tmp_path):
    names = [f"uav{k}" for k in range(120)]
    alarm = Alarm("uav77", 0, "sensor", "position", 617.25, 617.25, 40.0)

    def steps():
        for k in range(20_000):
            t = k / 20
            yield made_up_step(
                "uav77", t, score=40.0 if t == 617.25 else 0.2, alarms=(alarm,) * (t == 617.25)
            )
            yield made_up_step(
                names[k % 70], t, score=0.75 if k == 4321 else 0.3, faults=("outlier",) * (k == 5)
            )

    path = record(tmp_path, steps(), names, [alarm])
    browser.open(path)
    assert browser.find("#status").text == "uav77 at 617.25 s: alarm, sensor (position)"
    assert browser.texts("#timeline .ytick") == ["uav77 ", "uav5 "]
    assert browser.points("timeline", "input fault")[0][0] == 0.25
    assert len(browser.points("scores", "position")) <= 250
    assert [617.25, 40.0] in browser.points("scores", "position")
    assert [216.05, 0.75] in browser.points("scores", "highest of the others")
    assert "one sample in" in browser.find("#thinned").text


def test_thousands_of_alarms_all_reach_the_timeline(browser, tmp_path):
    alarms = [Alarm("uav", k, "unknown", None, float(k), k + 0.1) for k in range(3000)]
    browser.open(record(tmp_path, [made_up_step("uav", float(k)) for k in range(3001)], ["uav"], alarms))
    assert {x for x, _ in browser.points("timeline", "unknown alarm")} >= {alarm.start for alarm in alarms}
    assert "2,500 more; alarms.csv has them all." in browser.find("#events").text


def test_a_restarted_clock_and_overflowing_numbers_still_draw(browser, tmp_path):
    steps = [made_up_step("uav", float(t)) for t in (5, 6, 7, 0, 1)]
    steps += [made_up_step("uav", 2.0, score=math.inf), made_up_step("uav", 3.0, (math.nan, 1e300, 0.0))]
    browser.open(record(tmp_path, steps, ["silent", "uav"]))
    assert browser.find("#status").text == "uav at 7.00 s: no alarm"
    assert [t for t, _ in browser.points("scores", "position")] == [0, 1, 2, 3, 5, 6, 7]
    Select(browser.find("#robot")).select_by_index(0)
    browser.settle()
    assert browser.find("#status").text == "silent: no sample yet"


def test_a_run_with_no_samples_says_so(browser, tmp_path):
    browser.open(record(tmp_path, [], ["uav"]))
    assert browser.find("h1").text == "Nothing was checked"
    assert not browser.find("#explorer").is_displayed()


def test_sightings_and_anchors_are_shown_with_their_verdicts(browser, tmp_path):
    mast, sensors = "<b>mast", {"gps": {"position": 0.05, "velocity": 0.05}, "uwb": {"range": 0.1}}
    robot = robot_config(UAV | {"sensors": sensors, "anchors": {mast: [0, 30, 5]}})
    recorder = Recorder(tmp_path, "run", dict.fromkeys("ab", UAV_MODEL), dict.fromkeys("ab", robot))
    for t in np.arange(0.0, 6.0, 0.5).tolist():
        scores = {"b": 0.5, mast: t / 4.0} if t < 5.0 else {}
        verdicts = tuple(
            Verdict(t, "a", to, "uwb", s, s <= 1.0, (0, 0, 0), (0, 0, 0)) for to, s in scores.items()
        )
        step = replace(made_up_step("a", t, (1.0, 2.0, 3.0)), sightings=verdicts)
        recorder.add(step, readings={"gps": [1.5, 2.0, 3.0, 0.0, 0.0, 0.0]})
        recorder.add(made_up_step("b", t, (4.0, 2.0, 3.0)))
    recorder.finish(Summary(24, (), ()))
    browser.open(tmp_path / "report.html")
    assert browser.texts("#pairs tbody tr:first-child td") == ["a", mast, "uwb", "10", "1"]
    assert browser.points("overview", "anchor") == [[0, 30]]
    assert browser.points("closeup", "reading") == [[1.5, 2]]
    assert browser.points("overview", "sighting fits") == []
    assert len(browser.points("sighting-chart", "b")) == 10
    browser.value("goTo(4.5)")
    browser.settle()
    assert browser.points("overview", "sighting fits") == [[1, 2], [4, 2]]
    assert browser.points("overview", "sighting fails") == [[1, 2], [0, 30]]
