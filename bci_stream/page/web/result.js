// Step 3: the service's report on the live model.

import { $, element, write } from "./dom.js";

export function resultStep(link) {
  let shown; // the model that the report is of

  function refresh() {
    if (!link.state || $("result-step").hidden) return;
    const { model, calibration, replayed } = link.state;
    $("saved").hidden = !calibration.command;
    write("command", calibration.command);
    write("result-calibrate", !replayed && (calibration.done ? "Record more" : "Calibrate"));
    if (shown === model) return;
    shown = model;
    const frame = Object.assign(element("iframe", ""), { title: "The calibration's result", src: "v1/report" });
    frame.onload = () => {
      const body = frame.contentDocument?.body;
      body?.classList.add("framed");
      if (body) new ResizeObserver(() => (frame.style.height = `${body.offsetHeight + 1}px`)).observe(body);
    };
    $("report").replaceChildren(frame);
  }

  link.on("state", refresh);
  link.on("open", () => (shown = null));
  return { enter: refresh };
}
