// What the last training came to, and the service's report on the model.

import { $, attempt, element, fill, write } from "./dom.js";
import { percent, tasks } from "./words.js";

export function resultStep(link) {
  let shown; // the model that the report is of

  function refresh() {
    if (!link.state || $("result-step").hidden) return;
    const { model, calibration, replayed, player } = link.state;
    $("saved").hidden = !calibration.command;
    write("command", calibration.command);
    write("result-calibrate", !replayed && (calibration.done ? "Record more" : "Practice"));
    Object.assign($("result-days"), { hidden: !player, href: `#person/${player?.id}` });
    showOutcome(calibration);
    showOffer(calibration);
    const declined = calibration.outcome?.live === false && calibration.outcome.file;
    write("report-of", declined && "The report below is on the new model, which is not live.");
    if (shown === (declined || model)) return;
    shown = declined || model;
    const src = ($("save-report").href = declined ? "page/trained/report" : "v1/report");
    const frame = Object.assign(element("iframe", ""), { title: "The model's report", src });
    frame.onload = () => {
      const body = frame.contentDocument?.body;
      body?.classList.add("framed");
      if (body) new ResizeObserver(() => (frame.style.height = `${body.offsetHeight + 1}px`)).observe(body);
    };
    $("report").replaceChildren(frame);
  }

  $("accept").onclick = () =>
    attempt(async () => {
      await link.send("train", { pair: link.state.calibration.offer.pair });
      location.hash = "calibrate"; // which shows the progress, and comes back
    });
  link.on("state", refresh);
  link.on("open", () => (shown = null));
  return { enter: refresh };
}

function showOutcome({ outcome, score }) {
  $("outcome").hidden = !outcome;
  if (!outcome) return;
  const { live, comparison, population, left_out: leftOut } = outcome;
  const present = population ? "Population model" : live ? "Previous model" : "Present model";
  write("outcome-title", live ? "Your new model is live" : `The ${present.toLowerCase()} stays`);
  const figures = [
    score.trials && ["Practice score", score.correct, score.trials],
    comparison?.enough && ["New model", comparison.new, comparison.trials],
    comparison?.enough && [present, comparison.present, comparison.trials],
  ];
  fill($("outcome-figures"), figures.filter(Boolean), ([name, correct, trials]) =>
    element("div", "", element("dt", "", name), element("dd", "", `${correct} of ${trials}`)),
  );
  write("outcome-text", reason(outcome));
  write(
    "left-out",
    leftOut.length && `Not trained on, because electrodes differ or recordings are missing: ${leftOut.join(", ")}.`,
  );
}

function reason({ live, comparison, new_pair: newPair }) {
  if (newPair) return "It is for the tasks that you chose. Practice and the star game now cue those.";
  if (!comparison) return "There was nothing to compare it with, since the earlier model cannot decode these electrodes.";
  const kept = "Your trials and the new model are saved, and the next training uses all the trials.";
  if (!comparison.enough) return `A fair test needs ten trials that are new to the present model, and has ${comparison.trials}. ${kept}`;
  const method =
    `Both models decided the same ${comparison.trials} trials without having trained on them: the new one was refitted ` +
    "several times, with a part of them held out each time. A gap of a few trials can be luck.";
  return live ? method : `${method} ${kept}`;
}

function showOffer({ offer, phase }) {
  $("offer").hidden = !offer || phase === "training";
  if (!offer) return;
  const [left, right] = tasks(offer.pair);
  write("offer-title", `${left[0].toUpperCase()}${left.slice(1)} against ${right} works clearly better for you`);
  write(
    "offer-text",
    `It got ${percent(offer.accuracy)} of held-out trials correct, where your present tasks got ${percent(offer.against)}. ` +
      `If you switch, ${left} means left and ${right} means right, in practice and in the star game. ` +
      "Steering needs both hands, so it will stop.",
  );
  write("accept", "Switch to these tasks");
}
