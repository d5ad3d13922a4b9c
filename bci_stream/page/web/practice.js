// Practice, which is also the calibration. The service holds the plan and the trials; this shows them.

import { $, attempt, plural, write } from "./dom.js";
import { showCues, TRIAL_SECONDS } from "./stage.js";
import { outOf } from "./words.js";

const UNFINISHED = "bci-stream calibration"; // a guest's sitting, to resume after the service restarts

export function practiceStep(link, bci) {
  let last = null; // the calibration as last told, while the service is there
  let playerId;
  const restPair = () => Object.values(bci.status?.imagine ?? {}).includes("rest");
  const withRest = () => $("with-rest").checked && !restPair();

  function show({ phase, done = 0, total = 0, earlier = 0, score, trainable, progress, folder, problem, mine, outcome }) {
    const unfinished = done < total;
    const [title, detail] = {
      new: ["Ready when you are", readyWords(earlier)],
      recording: [mine ? "Recording" : "Another page is recording", `${done} of ${total} trials are done.`],
      paused: [unfinished ? `Paused after ${done} of ${total} trials` : `${done} trials are recorded`, `Saved in ${folder}`],
      training: [`Training on ${done + earlier} trials`, `${progress?.[0]}…`],
      done: [`Your new model is ${outcome?.live ? "live" : "saved, but not live"}`, `Saved in ${folder}`],
    }[phase];
    const idle = phase !== "recording" && phase !== "training";
    write("practice-title", earlier ? "Top-up" : "Practice");
    write("phase", title);
    write("detail", detail);
    write("problem", problem);
    write("practice-score", score?.trials && `${outOf(score)}, each decided before its answer was learned.`);
    $("progress").hidden = idle && !unfinished;
    $("progress").value = progress?.[1] ?? done / (total || 1);
    $("length").hidden = !idle || unfinished;
    $("extras").hidden = !idle;
    $("see-result").hidden = phase !== "done";
    write("record", idle && (unfinished ? "Resume" : done ? "Record more" : "Start"));
    $("record").classList.toggle("primary", phase === "new" || (phase === "paused" && unfinished));
    $("train").classList.toggle("primary", !unfinished);
    $("how").classList.toggle("known", phase !== "new" || earlier > 0);
    write("train", phase === "paused" && trainable && `Train on ${plural(done + earlier, "trial")}`);
    $("forget").hidden = !idle || phase === "new";
    showChoices();
  }

  function readyWords(earlier) {
    if (earlier) return `These trials join your ${earlier} earlier ones. The new model goes live only if it is not worse.`;
    const guest = link.state?.player ? "" : " You are a guest: you can give this sitting to a person afterwards.";
    return `More trials give a better model, and a surer verdict on it.${guest}`;
  }

  function showChoices() {
    $("rest-choice").hidden = restPair() || $("length").hidden;
    $("how-rest").hidden = !restPair() && !withRest();
    $("how-feedback").hidden = !$("with-feedback").checked;
    for (const { value, nextSibling: words } of $("length").elements) {
      const trials = value * (withRest() ? 1.5 : 1);
      words.firstChild.textContent = trials;
      words.lastChild.textContent = `about ${Math.round((trials * TRIAL_SECONDS) / 60)} minutes`;
    }
  }

  link.on("state", () => {
    const [before, calibration] = [last, (last = link.state?.calibration)];
    if (!calibration) return before?.done && show({ ...before, phase: "paused", progress: null });
    const [{ phase }, { player }] = [calibration, link.state];
    if (playerId !== player?.id) $("length").querySelector(player?.last ? "[value='20']" : "[value='40']").checked = true;
    playerId = player?.id;
    show(calibration);
    const sitting = localStorage.getItem(UNFINISHED);
    if (phase === "new" && !before && sitting && !player) link.tell("restore", { sitting });
    else if (phase === "new" || phase === "done" || player) localStorage.removeItem(UNFINISHED);
    else localStorage.setItem(UNFINISHED, calibration.id);
    if (before?.phase === "training" && phase === "done" && !$("calibrate-step").hidden) location.hash = "result";
  });
  for (const type of ["hello", "status"]) bci.on(type, showChoices);
  $("extras").onchange = showChoices;

  function onPress(id, action) {
    $(id).onclick = () => attempt(() => action().then(() => ($("record").hidden ? $("phase") : $("record")).focus()));
  }

  onPress("record", async () => {
    const trials = $("length").hidden ? 0 : +$("length").querySelector(":checked").value;
    await link.send("record", { trials, rest: withRest() });
    if (await showCues(link, bci, $("with-feedback").checked)) await link.send("train");
  });
  onPress("train", () => link.send("train"));
  onPress("forget", () => link.send("forget"));
  show({ phase: "new" });
  return { leave: () => $("stage").close() };
}
