// The frame around the four steps: which one shows, and how the service is doing.

import { Client } from "../bci-stream.js";
import { calibrateStep } from "./calibrate.js";
import { connectStep } from "./connect.js";
import { $, element, fill, prose, write } from "./dom.js";
import { Link } from "./link.js";
import { playStep } from "./play.js";
import { resultStep } from "./result.js";

history.replaceState(null, "", location.pathname + location.hash); // a token has become a cookie

const bci = new Client(new URL(".", location));
const link = new Link();
const steps = {
  // Each may give `enter` and `leave`.
  connect: connectStep(link),
  calibrate: calibrateStep(link, bci),
  result: resultStep(link),
  play: playStep(link, bci),
};
let current, refusal;

function showStep() {
  const before = current;
  current = Object.keys(steps).find((name) => location.hash === `#${name}`) ?? "connect";
  steps[before]?.leave?.();
  for (const name of Object.keys(steps)) $(`${name}-step`).hidden = name !== current;
  for (const anchor of document.querySelectorAll("nav a")) {
    anchor.ariaCurrent = anchor.hash === `#${current}` ? "step" : null;
  }
  document.title = `${current[0].toUpperCase()}${current.slice(1)} · bci-stream`;
  write("error", null);
  steps[current]?.enter?.();
  if (before) $(`${current}-step`).querySelector("h1").focus();
  tellView();
}

/** The service sends traces only to a page that shows them. */
function tellView() {
  link.tell("view", { text: document.hidden ? "" : current });
}

function showState() {
  const { state } = link;
  const [tone, word] = badge(state);
  $("state").className = `pill ${tone}`;
  write("state", word);
  if (state?.flowing) leadOn(state.replayed);
  fill($("notices"), notices(), ([style, title, text]) =>
    element("p", `notice ${style}`, element("b", "", title), " ", ...prose(text)),
  );
}

function badge(state) {
  if (!state) return ["bad", "Offline"];
  if (!state.flowing) return ["caution", "No EEG"];
  if (state.replayed) return ["", "Playing a recording"];
  return state.simulated ? ["", "Simulated EEG"] : ["good", "EEG is live"];
}

/** A recording cannot follow cues, so it skips the calibration. */
function leadOn(replayed) {
  const next = !replayed ? "Calibrate" : bci.status?.calibrated ? "Result" : "Play";
  write("after-connect", `Next: ${next}`);
  $("after-connect").hash = next.toLowerCase();
}

function notices() {
  const { state, source, problem } = link;
  if (!state) return problem ? [["bad", "Offline.", refusal ?? problem]] : [];
  const { reason, warnings = [] } = bci.status ?? {};
  const unnamed = state.flowing && source && !source.labelled && !source.given.length;
  const unchosen = state.streams.length > 1 && !state.streams.some(({ chosen }) => chosen);
  const remedy =
    (unnamed && "The stream's channels have no names. Name them under Connect.") ||
    (unchosen && "Choose your headset's stream under Connect.");
  return [
    state.simulated && ["", "Simulated.", "Nothing here is real EEG, and real people score lower."],
    state.replayed && ["", "A recording is playing.", "It cannot follow this page's cues, so skip Calibrate."],
    reason && ["caution", "Not decoding.", remedy || reason],
    ...warnings.map((warning) => ["caution", "Warning:", warning]),
  ].filter(Boolean);
}

link.on("open", tellView);
link.on("state", showState);
link.on("source", showState);
for (const type of ["hello", "status"]) bci.on(type, () => link.state && showState());
bci.on("refused", ({ reason }) => {
  refusal = `${reason} Open this page again with ?token=TOKEN.`;
  showState();
});
addEventListener("hashchange", showStep);
document.addEventListener("visibilitychange", tellView);
showStep();
