// For someone who comes back: how today's signal differs from that of their last sitting.

import { $, element, fill, write } from "./dom.js";
import { when } from "./words.js";

const ADVICE = {
  missing: ["Missing today", "Connect and name the electrodes as last time, or top up to train without them."],
  swapped: ["Perhaps swapped", "Each looks like the other did last time. Check their leads and names."],
  louder: ["Much louder", "Relax the jaw and neck, and reseat the electrode."],
  quieter: ["Much quieter", "Check that the electrode touches the skin, and sits in the same place."],
};

export function signalCheck(link) {
  let differences; // undefined until measured, and null if last time's recording cannot be read
  let faulty = false; // whether the head map shows a fault that matters

  function show() {
    const last = link.state?.player?.last;
    $("check").hidden = !last;
    if (!last) return;
    write("check-title", `Signal check against your last sitting, ${when(last)}`);
    const [tone, words] = verdict();
    $("check-verdict").className = `pill ${tone}`;
    write("check-verdict", words);
    fill($("differences"), (link.state.flowing && differences) || [], ({ kind, channels }) =>
      element("li", "", element("b", "", `${ADVICE[kind][0]}: ${channels.join(", ")}`), element("span", "note", ADVICE[kind][1])),
    );
  }

  function verdict() {
    if (!link.state.flowing) return ["", "Waiting for EEG"];
    if (differences === undefined) return ["", "Sit still a moment…"];
    if (differences === null) return ["caution", "Its recording cannot be read"];
    if (differences.length) return ["caution", "Not like last time"];
    return faulty ? ["caution", "Check the signal quality below"] : ["good", "Like last time"];
  }

  link.on("state", show);
  link.on("quality", ({ channels }) => {
    faulty = channels.some((word, index) => word !== "good" && !link.source?.channels[index]?.unused);
    show();
  });
  for (const type of ["source", "check"]) {
    link.on(type, (message) => {
      differences = message?.differences;
      show();
    });
  }
}
