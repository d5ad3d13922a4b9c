// The cues of one run, in the middle of an otherwise empty screen.

import { $, displayed, sleep, write } from "./dom.js";

const READY_SECONDS = 3;
const REST_SECONDS = [2, 3]; // at random, so that the cue cannot be foreseen
const CROSS_SECONDS = 1.5;
const PROMPTS = { ready: "Get ready", rest: "Rest", cross: " ", left: "Left hand", right: "Right hand" };

/** Show the planned cues. Resolves to true once all are recorded, and to false after a pause. */
export async function showCues(link, bci) {
  const [stage, run] = [$("stage"), new AbortController()];
  const { signal } = run;
  const plan = () => link.state.calibration;
  const wait = (seconds) => sleep(seconds / link.speed, signal);
  const pause = (reason) => run.abort(new Error(reason));

  function show(picture) {
    stage.dataset.show = picture;
    write("prompt", PROMPTS[picture]);
  }

  function count() {
    const { done, total } = plan();
    $("stage-progress").value = done / total;
    write("count", `${done} of ${total}${link.state.simulated ? " (simulated)" : ""}`);
  }

  const unwatch = link.on("state", () => link.state?.calibration.mine || pause(""));
  document.addEventListener("visibilitychange", () => pause("The page was hidden."), { signal });
  stage.addEventListener("close", () => pause(""), { signal });
  $("pause").onclick = () => stage.close();
  const awake = navigator.wakeLock?.request().catch(() => {}); // nobody touches a key for minutes
  try {
    show("ready");
    count();
    stage.showModal();
    await wait(READY_SECONDS);
    while (plan().next) {
      const { next, seconds } = plan();
      show("cross");
      await wait(CROSS_SECONDS);
      const stamp = await displayed(() => show(next), signal);
      await Promise.all([link.send("show", { time: bci.now(stamp) }), wait(seconds)]);
      show("rest");
      await link.send("keep");
      count();
      await wait(REST_SECONDS[0] + Math.random() * (REST_SECONDS[1] - REST_SECONDS[0]));
    }
    return true;
  } catch (error) {
    await link.tell("pause", { text: error.message });
    return false;
  } finally {
    awake?.then((lock) => lock?.release());
    unwatch();
    run.abort();
    stage.close();
  }
}
