// The cues of one recording, in the middle of an otherwise empty screen. The feedback is a disc behind the cue:
// it has no side, so it never draws the eyes, whose movement would give the answer away.

import { $, displayed, sleep, write } from "./dom.js";

const READY_SECONDS = 3;
const BREAK_SECONDS = [2, 3]; // at random, so that the cue cannot be foreseen
const CROSS_SECONDS = 1.5;
export const TRIAL_SECONDS = 8.2; // from one cue to the next, on average
const PROMPTS = {
  ready: "Get ready",
  cross: " ",
  left: "Left hand",
  right: "Right hand",
  rest: "Rest: imagine nothing",
  break: "Break",
  hit: "Yes",
  miss: "Not this time",
};

/** Show the planned cues. Resolves to true once all are recorded, and to false after a pause. */
export async function showCues(link, bci, withFeedback) {
  const [stage, run] = [$("stage"), new AbortController()];
  const { signal } = run;
  const plan = () => link.state.calibration;
  const wait = (seconds) => sleep(seconds / link.speed, signal);
  const pause = (reason) => run.abort(new Error(reason));
  let [answer, trial] = [null, null]; // the answer that is fed back, if any, and the decoder's latest word

  function show(picture, words = PROMPTS[picture]) {
    stage.dataset.show = picture;
    write("prompt", words);
  }

  function count() {
    const { done, total, score } = plan();
    const correct = withFeedback && score.trials ? ` · ${score.correct} of ${score.trials} correct` : "";
    $("stage-progress").value = done / total;
    write("count", `${done} of ${total}${link.state.simulated ? " (simulated)" : ""}${correct}`);
  }

  function glow() {
    const share = trial?.probabilities?.[answer] ?? 0.5;
    stage.classList.toggle("fed", Boolean(answer));
    $("glow").style.scale = 0.5 + share;
    $("glow").classList.toggle("sure", share > 0.5);
  }

  function reveal() {
    if (!answer || trial?.type !== "decision") return;
    if (trial.label) show(trial.label === answer ? "hit" : "miss");
    else show("break", `No decision: ${trial.reason}`);
  }

  const unwatch = [
    link.on("state", () => link.state?.calibration.mine || pause("")),
    link.on("feedback", (message) => {
      trial = message.trial;
      glow();
    }),
  ];
  document.addEventListener("visibilitychange", () => pause("The page was hidden."), { signal });
  stage.addEventListener("close", () => pause(""), { signal });
  $("pause").onclick = () => stage.close();
  const awake = navigator.wakeLock?.request().catch(() => {}); // nobody touches a key for minutes
  try {
    show("ready", withFeedback && !plan().decoded ? "Get ready. With no names for the electrodes, there is no feedback." : undefined);
    count();
    stage.showModal();
    await wait(READY_SECONDS);
    while (plan().next) {
      const { next, seconds, decoded } = plan();
      [answer, trial] = [withFeedback && decoded ? plan().answer : null, null];
      glow();
      show("cross");
      await wait(CROSS_SECONDS);
      const stamp = await displayed(() => show(next), signal);
      await Promise.all([link.send("show", { time: bci.now(stamp) }), wait(seconds)]);
      show("break");
      reveal();
      await link.send("keep");
      reveal(); // where the EEG lags, the decision comes only now
      count();
      await wait(BREAK_SECONDS[0] + Math.random() * (BREAK_SECONDS[1] - BREAK_SECONDS[0]));
    }
    return true;
  } catch (error) {
    await link.tell("pause", { text: error.message });
    return false;
  } finally {
    awake?.then((lock) => lock?.release());
    for (const stop of unwatch) stop();
    run.abort();
    stage.close();
  }
}
