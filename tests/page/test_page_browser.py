"""The page in Chromium."""

import re
import shlex
import shutil
import zipfile

import pytest
from live import PATIENCE, unique, wait_until
from playwright.sync_api import expect, sync_playwright

from bci_stream.cli.running import playing
from bci_stream.decoding.model import load_model
from bci_stream.lsl.replay import Replay
from bci_stream.options import Serving
from bci_stream.page.people import People
from bci_stream.page.sitting import file_id
from bci_stream.service.uncued import SteeringListener
from bci_stream.sources.simulation import simulate

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
pytestmark = pytest.mark.skipif(not CHROMIUM, reason="needs Chromium")
expect.set_options(timeout=PATIENCE * 1000)

TOKEN = "se+cr/et="
NAME = "Zoë <img src=x> 李/../O'Neil"
SPEED = 12
PHONE = {"width": 360, "height": 640}
WATCH_TEXT = """(element) => {
    const texts = [];
    new MutationObserver(() => texts.push(element.textContent)).observe(element, { childList: true });
    return texts;
}"""


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=["--no-proxy-server"])


@pytest.fixture
def page(browser):
    """A phone's. It fails the test on a console error, or a request to another site."""
    page, faults = browser.new_page(viewport=PHONE, reduced_motion="reduce"), []
    page.set_default_timeout(PATIENCE * 1000)
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    page.on("pageerror", lambda error: faults.append(error))
    page.on("request", lambda sent: sent.url.startswith("http://127.0.0.1:") or faults.append(sent.url))
    yield page
    page.close()
    assert not faults


def press(page, role, name):
    """With the keyboard alone."""
    control = page.get_by_role(role, name=name, exact=True)
    control.wait_for()
    assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]
    for _ in range(30):
        if control.evaluate("control => control === document.activeElement"):
            return page.keyboard.press("Enter")
        page.keyboard.press("Tab")
    pytest.fail(f"Tab does not reach {name}")


def see(page, text):
    """Wait for it, and say if that went smoothly: a busy computer may stall the EEG, and pause the page."""
    wanted, resume = page.get_by_text(text).filter(visible=True), page.get_by_role("button", name="Resume")
    smooth = True
    while wanted.or_(resume).first.wait_for() or not wanted.count():
        resume.evaluate_all("buttons => buttons.forEach((button) => button.click())")
        smooth = False
    return smooth


def test_two_days_and_two_people(serve, page, tmp_path, request):
    people = People(tmp_path)
    with serve(speed=SPEED, access=Serving(token=TOKEN)) as served:
        page.goto(f"{served.url}/?token={TOKEN}")
        first_day(page, served, people)
        page.goto("about:blank")
    request.getfixturevalue("quick_training")
    with serve(speed=SPEED) as served:
        page.goto(served.url)
        second_day(page, served, people)
        second_person(page, served, people)
        page.goto("about:blank")


def arrive(page, name):
    page.get_by_placeholder("Your name").fill(name)
    press(page, "button", "Begin")
    expect(page.locator("#player")).to_have_text(name)


def first_day(page, served, people):
    see(page, "What is your name?")
    assert page.url == f"{served.url}/"
    arrive(page, NAME)
    see(page, "Every channel looks good")
    see(page, "Nothing here is real EEG")
    expect(page.locator("#state")).to_have_text("Simulated EEG")
    expect(page.locator(".electrode.good")).to_have_count(25)
    pixels = "canvas => canvas.getContext('2d').getImageData(0, 0, canvas.width, canvas.height).data"
    assert page.locator("#traces").evaluate(f"canvas => ({pixels})(canvas).some(Boolean)")

    press(page, "link", "Next: Practice")
    see(page, "not the picture of it")
    page.get_by_role("radio", name="40").press("ArrowUp")
    prompts = page.locator("#prompt").evaluate_handle(WATCH_TEXT)
    press(page, "button", "Start")
    see(page, re.compile(r"^[4-9] of 20 \(simulated\) · \d of \d correct"))
    cue = page.locator("#stage > svg").bounding_box()
    assert (2 * cue["x"] + cue["width"], 2 * cue["y"] + cue["height"]) == tuple(PHONE.values())
    page.keyboard.press("Escape")
    done = int(re.search(r"\d+", page.get_by_text("Paused after").inner_text())[0])
    assert "Yes" in prompts.json_value()
    press(page, "button", "Resume")
    page.get_by_role("dialog").wait_for()
    page.reload()
    assert int(re.search(r"\d+", page.get_by_text("Paused after").inner_text())[0]) >= done >= 4
    assert not served.service.status.calibrated
    details = page.locator("#detail").evaluate_handle(WATCH_TEXT)
    press(page, "button", "Resume")
    see(page, "Both models decided the same")
    assert any(text.startswith(("Fitting", "Fold", "Comparing")) for text in details.json_value())

    (sitting,) = people.sittings(people.named(NAME))
    ((correct, trials),) = sitting.scores.values()
    assert correct >= 14 and trials == 20
    expect(page.locator("#outcome-figures dd").first).to_have_text(f"{correct} of 20")
    passed = sitting.comparisons["simulated-model-01.bci"].passed
    expect(page.locator("#outcome-title")).to_contain_text("is live" if passed else "stays")
    assert shlex.split(page.locator("#command").inner_text())[2:4] == ["--person", NAME]
    press(page, "link", "Progress")
    if not passed:  # the population model decodes the simulated person well too
        press(page, "button", "Use Model 1")
    expect(page.locator("#models li").first).to_contain_text("Current")
    assert served.service.pipeline.model.describe() == load_model(sitting.models[0]).describe()
    press(page, "link", "Result")
    expect(page.frame_locator("iframe").get_by_role("heading", level=1)).to_contain_text("Usable")

    press(page, "link", "Next: Play")
    with served.subscribe(f"?token={TOKEN}") as events:
        turns = fly(page, events)
        assert sum(target == label for target, label in turns) >= 8
        assert sorted(target for target, _ in turns) == ["left"] * 5 + ["right"] * 5
        page.keyboard.press("ArrowLeft")
        turns = fly(page, events)
        assert sum(label == "left" for _, label in turns) >= 8
        stars = sum(target == label for target, label in turns)
        expect(page.locator("#score")).to_have_text(f"{stars} of 10")
    expect(page.locator("#latency")).to_have_text(re.compile(r"^\d+ ms$"))
    expect(page.locator("#meter")).to_have_attribute("aria-valuetext", re.compile(r"Left \d+%"))


def second_day(page, served, people):
    (first,) = people.models(people.named(NAME)).values()
    served.wait_for("streaming")
    page.get_by_role("button", name=NAME).click()
    see(page, "Like last time")
    page.get_by_role("link", name="Play now").click()
    page.get_by_role("button", name="Take off").click()
    see(page, "You drifted")
    assert served.service.pipeline.model.describe() == load_model(first).describe()

    press(page, "link", "Connect")
    press(page, "link", "Top up first")
    press(page, "button", "Start")
    see(page, "Both models decided the same")
    _, second = people.models(person := people.named(NAME)).values()
    summary = load_model(second).calibration
    assert {name.split("/")[0] for name in summary.files} == set(person.sittings)
    assert sum(summary.trials) + sum(summary.skipped.values()) == 40
    comparison = people.sittings(person)[1].comparisons[second.name]
    assert comparison.trials <= 20
    assert person.model == file_id(second if comparison.passed else first)
    press(page, "link", "Progress")
    counts = page.locator("#chart .count")  # one a day, so two if midnight has passed
    counts.first.wait_for()
    assert sum(int(text.split("/")[1]) for text in counts.all_text_contents()) == 40
    expect(page.locator("#sittings li")).to_have_count(2)


def second_person(page, served, people):
    def files():
        return {path: path.read_bytes() for path in people.root.rglob("*") if path.is_file()}

    before = files()
    press(page, "link", "People")
    arrive(page, "Bo")
    assert served.service.pipeline.model.calibration is None
    press(page, "link", "Next: Practice")
    press(page, "button", "Start")
    see(page, re.compile(r"^[1-9] of 40"))
    page.keyboard.press("Escape")
    press(page, "link", "Bo")
    press(page, "button", "Rename")
    page.get_by_label("Name", exact=True).fill(NAME.upper())
    page.keyboard.press("Enter")
    see(page, "There is already someone called")
    page.get_by_label("Name", exact=True).fill("بو")
    page.keyboard.press("Enter")
    expect(page.locator("#person-name")).to_have_text("بو")
    with page.expect_download() as download:
        press(page, "link", "Export")
    assert any(name.endswith("run-01.xdf") for name in zipfile.ZipFile(download.value.path()).namelist())
    press(page, "button", "Delete")
    page.keyboard.press("Enter")  # Cancel has the focus
    assert len(people.all()) == 2
    press(page, "button", "Delete")
    press(page, "button", "Delete for good")
    expect(page.locator("#people li")).to_have_count(1)
    assert files() == before


def fly(page, events):
    """The target and the decided label of each turn of an unbroken flight, as the service saw them."""

    def unbroken():
        press(page, "button", page.locator("#fly").inner_text())
        expect(page.locator("#fly")).to_have_text(re.compile("Pause|Resume"))
        return see(page, "Guessing does as well")

    wait_until(unbroken)
    events.send(type="cue", time=-1e9)  # refused at once, so it marks the flight's end
    events.next("decision", cue_time=-1e9)
    targets = {event["cue_id"]: event["target"] for event in events.seen if event["type"] == "cue"}
    decisions = [
        event for event in events.seen if event["type"] == "decision" and targets.get(event["cue_id"])
    ]
    return [(targets[decision["cue_id"]], decision["label"]) for decision in decisions[-10:]]


def test_a_recording_is_called_one_and_leads_past_calibration(serve, page):
    with playing(Replay(simulate(4, seed=1), name := unique(), loop=True)), serve(name) as served:
        page.goto(served.url)
        expect(page.locator("#state")).to_have_text("Playing a recording")
        press(page, "button", "go on as a guest")
        press(page, "link", "Next: Play")
        expect(page.locator("#play-step")).to_be_visible()
        page.goto("about:blank")


def test_picking_a_stream_and_naming_its_channels(serve, board, page):
    with serve() as served:
        page.goto(f"{served.url}/#connect")
        page.get_by_role("button", name=board.name).press("Enter")
        see(page, "Flat: Ch5")
        see(page, "Mains hum: Ch4")
        see(page, "channels have no names")
        expect(page.get_by_role("button", name=board.name)).to_be_focused()

        names = page.get_by_label("Name the channels")
        names.fill("C3, C3")
        names.press("Enter")
        see(page, "C3 is named twice")
        names.fill("c3, Cz, C4, <b>x")
        names.press("Enter")
        see(page, "Mains hum: <b>x")
        expect(page.locator("#rows li")).to_have_text([re.compile(r"^C[3z4]\W+good")] * 3 + ["<b>x~mains"])
        expect(page.locator(".electrode")).to_have_count(3)
        served.wait_for("streaming")
        see(page, "The live model does not use it")
        expect(page.locator("#quality")).to_have_text("The model's channels look good")
        expect(page.locator("#state")).to_have_text("EEG is live")

        press(page, "link", "Result")
        expect(page.frame_locator("iframe").get_by_role("heading", level=1)).to_have_text("Not calibrated")
        press(page, "link", "Play")
        press(page, "button", "Take off")
        see(page, "Imagine your")
        expect(page.get_by_text("Simulated person")).to_be_hidden()
        board.stop()
        see(page, "Paused. No samples")
        page.goto("about:blank")


def test_opening_a_board_and_moving_its_electrodes(serve, page):
    with serve() as served:
        page.goto(f"{served.url}/#connect")
        page.get_by_label("Board", exact=True).select_option("synthetic")
        press(page, "button", "Open the board")
        see(page, "test tones, not EEG")
        names = page.get_by_label("Name the channels")
        expect(names).to_have_value(re.compile("^Fz, C3, Cz"))
        names.fill("C4, , C3")
        names.press("Enter")
        expect(page.locator("#rows li")).to_have_text([re.compile("^C4"), re.compile("^C3")])
        served.wait_for("streaming")
        press(page, "button", "Release the board")
        see(page, "The board was released")
        page.goto("about:blank")


def test_the_river_is_steered_by_the_decoder_alone(page, serve):
    with serve(speed=6) as served:
        page.goto(f"{served.url}/#play")
        press(page, "button", "Steering")
        expect(page.locator("#no-steering")).to_be_visible()
        service = served.service
        service.listen(SteeringListener(service.pipeline))
        service.acquisition.call(lambda: service.pipeline.use_model(None)).result()
        expect(page.locator("#no-steering")).to_be_hidden()

        def raced():
            if page.locator("#paddle").inner_text() in ("Push off", "Resume"):  # a busy computer can pause it
                press(page, "button", page.locator("#paddle").inner_text())
            return "Guessing" in page.locator("#river-say").inner_text()

        wait_until(raced, "the race to end")
        expect(page.locator("#river-say")).to_contain_text("You beat the otter")
        assert page.locator("#best").inner_text() == page.locator("#my-pearls").inner_text()
        page.goto("about:blank")


def test_the_river_does_not_start_with_a_model_that_cannot_steer(page, serve):
    with serve(speed=1) as served:
        service = served.service
        service.listen(SteeringListener(service.pipeline))
        served.wait_for("streaming")
        one_handed = service.pipeline.model.model_copy(update={"pair": "rest-right"})
        service.acquisition.call(lambda: service.pipeline.use_model(one_handed)).result()
        page.goto(f"{served.url}/#play")
        press(page, "button", "Steering")

        def refused():
            page.locator("#paddle").click()
            return "needs a model of both hands" in page.locator("#river-say").inner_text()

        wait_until(refused, "the river's refusal")
        page.goto("about:blank")
