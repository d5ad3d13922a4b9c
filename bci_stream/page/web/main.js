// The frame around the steps: which one shows, and how the service is doing.

import { Client } from "../bci-stream.js";
import { signalCheck } from "./check.js";
import { connectStep } from "./connect.js";
import { $, element, fill, prose, write } from "./dom.js";
import { Link } from "./link.js";
import { peopleStep } from "./people.js";
import { personStep } from "./person.js";
import { playStep } from "./play.js";
import { practiceStep } from "./practice.js";
import { resultStep } from "./result.js";

history.replaceState(null, "", location.pathname + location.hash); // a token has become a cookie

const bci = new Client(new URL(".", location));
const link = new Link();
const steps = {
  // Each may give `enter` and `leave`.
  people: peopleStep(link),
  person: personStep(link), // at #person/ID
  connect: connectStep(link),
  calibrate: practiceStep(link, bci),
  result: resultStep(link),
  play: playStep(link, bci),
};
signalCheck(link);
let current, about, refusal, lastPlayer;

function showStep() {
  const before = current;
  [current, about = ""] = location.hash.slice(1).split("/");
  if (!Object.hasOwn(steps, current)) current = "people";
  steps[before]?.leave?.();
  for (const name of Object.keys(steps)) $(`${name}-step`).hidden = name !== current;
  for (const anchor of document.querySelectorAll("nav a")) {
    anchor.ariaCurrent = anchor.hash === `#${current === "person" ? "people" : current}` ? "step" : null;
    if (anchor.ariaCurrent) document.title = `${anchor.lastChild.textContent} · bci-stream`;
  }
  write("error", null);
  steps[current]?.enter?.();
  if (before) $(`${current}-step`).querySelector("h1").focus();
  tellView();
}

/** The service sends traces only to a page that shows them. */
function tellView() {
  link.tell("view", { text: document.hidden ? "" : current, person: decodeURIComponent(about) });
}

function showState() {
  const { state } = link;
  const [tone, word] = badge(state);
  $("state").className = `pill ${tone}`;
  write("state", word);
  if (state) showPlayer(state);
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

function showPlayer({ player, replayed }) {
  if (lastPlayer && !player) location.hash = "people"; // deleted, or the service restarted without them
  lastPlayer = player;
  write("player", player?.name);
  $("player").href = `#person/${player?.id}`;

  const [words, step] = afterConnect(player, replayed);
  write("after-connect", words);
  $("after-connect").hash = step;
  $("top-up").hidden = !player?.last || replayed;
}

/** Someone who comes back can play at once. A recording cannot follow cues, so it skips practice. */
function afterConnect(player, replayed) {
  if (player?.last) return ["Play now", "play"];
  if (!replayed) return ["Next: Practice", "calibrate"];
  return bci.status?.calibrated ? ["Next: Result", "result"] : ["Next: Play", "play"];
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
    state.replayed && ["", "A recording is playing.", "It cannot follow this page's cues, so skip practice."],
    state.player?.problem && ["bad", "No model.", state.player.problem],
    state.player?.simulated && state.flowing && !state.simulated &&
      ["caution", "Trained on simulated EEG.", "This person's models do not suit a real head. Add another person."],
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
