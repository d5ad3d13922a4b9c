// The last step: two games, and beside them the keys that tell the simulated person what to imagine.

import { $ } from "./dom.js";
import { Game } from "./game.js";
import { RiverGame } from "./river.js";

const KEYS = { ArrowLeft: "left", ArrowRight: "right", ArrowUp: "cue", ArrowDown: "rest" };
const RENEW_MS = 25_000; // the service forgets a wish after 30 s, in case this page has gone

export function playStep(link, bci) {
  const simulating = () => !$("play-step").hidden && link.state?.simulated;
  const wish = () => $("person").querySelector(":checked").value;
  let trial = null; // the cue that awaits its decision
  let asked = null; // the hand that the river asks for
  let uncued = false; // whether the service also decodes between trials
  const games = [new Game(bci), new RiverGame(bci, (hand) => ((asked = hand), simulating() && imagine()))];
  const pause = () => games.forEach((game) => game.pause());

  function imagine() {
    const answer = trial?.target ?? asked;
    const cued = bci.status?.imagine[answer] === "rest" ? null : answer;
    const label = { left: "left", right: "right", cue: cued }[wish()] ?? null;
    link.tell("imagine", { label: trial || uncued ? label : null });
  }

  bci.on("hello", () => (uncued = false));
  for (const type of ["steering", "control"]) bci.on(type, () => (uncued = true));
  bci.on("cue", (cue) => {
    trial = cue;
    if (simulating() && wish() !== "cue") imagine(); // left alone, the person follows the cue
  });
  bci.on("decision", ({ cue_id }) => {
    if (cue_id !== trial?.cue_id) return;
    trial = null;
    if (simulating()) imagine();
  });
  $("person").onchange = imagine;
  setInterval(() => simulating() && !trial && ["left", "right"].includes(wish()) && uncued && imagine(), RENEW_MS);
  addEventListener("keydown", (event) => {
    if (!simulating() || !(event.key in KEYS) || event.altKey || event.ctrlKey || event.metaKey) return;
    event.preventDefault();
    $("person").querySelector(`[value=${KEYS[event.key]}]`).click();
  });
  for (const button of $("games").children) {
    button.onclick = () => {
      pause();
      $("play-step").dataset.game = button.value;
      for (const other of $("games").children) other.ariaPressed = other === button;
    };
  }

  function adapt() {
    $("person").hidden = !link.state?.simulated;
    for (const game of games) game.configure({ speed: link.speed, watch: Boolean(link.state?.replayed) });
  }

  link.on("state", adapt);
  link.on("source", adapt);
  return { leave: pause };
}
