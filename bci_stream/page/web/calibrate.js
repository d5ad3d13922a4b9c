// Step 2: the guided calibration. The service holds the plan and the trials; this shows them.

import { $, plural, write } from "./dom.js";
import { showCues } from "./stage.js";

const UNFINISHED = "bci-stream calibration";

export function calibrateStep(link, bci) {
  let last = null; // the calibration as last told, while the service is there

  function show({ phase, done = 0, total = 0, trainable, progress, folder, problem, mine }) {
    const unfinished = done < total;
    const [title, detail] = {
      new: ["Ready when you are", "More trials give a better model, and a surer verdict on it."],
      recording: [mine ? "Recording" : "Another page is recording", `${done} of ${total} trials are done.`],
      paused: [unfinished ? `Paused after ${done} of ${total} trials` : `${done} trials are recorded`, `Saved in ${folder}`],
      training: [`Training on ${done} trials`, `${progress?.[0]}…`],
      done: [`Your model is live, trained on ${done} trials`, `Saved in ${folder}`],
    }[phase];
    const idle = phase !== "recording" && phase !== "training";
    write("phase", title);
    write("detail", detail);
    write("problem", problem);
    $("progress").hidden = idle && !unfinished;
    $("progress").value = progress?.[1] ?? done / (total || 1);
    $("length").hidden = !idle || unfinished;
    $("see-result").hidden = phase !== "done";
    write("record", idle && (unfinished ? "Resume" : done ? "Record more" : "Start"));
    $("record").classList.toggle("primary", phase === "new" || (phase === "paused" && unfinished));
    $("train").classList.toggle("primary", !unfinished);
    $("how").classList.toggle("known", phase !== "new");
    write("train", phase === "paused" && trainable && `Train on ${plural(done, "trial")}`);
    $("forget").hidden = !idle || phase === "new";
  }

  link.on("state", () => {
    const [before, calibration] = [last, (last = link.state?.calibration)];
    if (!calibration) return before?.done && show({ ...before, phase: "paused", progress: null });
    const { phase } = calibration;
    show(calibration);
    const sitting = localStorage.getItem(UNFINISHED);
    if (phase === "new" && !before && sitting) link.tell("restore", { sitting }); // the service restarted
    else if (phase === "new" || phase === "done") localStorage.removeItem(UNFINISHED);
    else localStorage.setItem(UNFINISHED, calibration.id);
    if (before?.phase === "training" && phase === "done" && !$("calibrate-step").hidden) location.hash = "result";
  });

  function onPress(id, action) {
    $(id).onclick = async () => {
      write("error", null);
      try {
        await action();
        ($("record").hidden ? $("phase") : $("record")).focus();
      } catch (error) {
        write("error", error.message);
        $("error").scrollIntoView({ block: "nearest" });
      }
    };
  }

  onPress("record", async () => {
    const trials = $("length").hidden ? 0 : +$("length").querySelector(":checked").value;
    await link.send("record", { trials });
    if (await showCues(link, bci)) await link.send("train");
  });
  onPress("train", () => link.send("train"));
  onPress("forget", () => link.send("forget"));
  show({ phase: "new" });
  return { leave: () => $("stage").close() };
}
