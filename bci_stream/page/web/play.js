// Step 4: the game, and beside it the keys that tell the simulated person what to imagine.

import { $ } from "./dom.js";
import { Game } from "./game.js";

const KEYS = { ArrowLeft: "left", ArrowRight: "right", ArrowUp: "cue", ArrowDown: "rest" };

export function playStep(link, bci) {
  const game = new Game(bci);
  const simulating = () => !$("play-step").hidden && link.state?.simulated;
  const wish = () => $("person").querySelector(":checked").value;
  let trial = null; // the cue that awaits its decision

  function imagine() {
    const label = { left: "left", right: "right", cue: trial?.target }[wish()] ?? null;
    link.tell("imagine", { label: trial && label });
  }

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
  addEventListener("keydown", (event) => {
    if (!simulating() || !(event.key in KEYS) || event.altKey || event.ctrlKey || event.metaKey) return;
    event.preventDefault();
    $("person").querySelector(`[value=${KEYS[event.key]}]`).click();
  });

  function adapt() {
    $("person").hidden = !link.state?.simulated;
    game.configure({ speed: link.speed, watch: Boolean(link.state?.replayed) });
  }

  link.on("state", adapt);
  link.on("source", adapt);
  return { leave: () => game.pause() };
}
