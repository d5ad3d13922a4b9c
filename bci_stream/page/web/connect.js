// Step 1: pick a stream, name its channels, and look at them.

import { boardForm } from "./board.js";
import { $, element, fill, plural, write } from "./dom.js";
import { showQuality } from "./quality.js";
import { Traces } from "./traces.js";

export function connectStep(link) {
  const traces = new Traces();
  boardForm(link);

  function streamButton({ uid, name, host, type, channels, rate, chosen }) {
    const facts = [type, plural(channels, "channel"), `${+rate.toFixed(1)} Hz`, host].filter(Boolean).join(" · ");
    const button = element("button", "stream", element("b", "", name), element("span", "note", facts));
    button.append(element("span", chosen ? "pill good" : "action", chosen ? "Connected" : "Connect"));
    Object.assign(button, { value: uid, ariaPressed: chosen });
    button.onclick = () => {
      write("error", null);
      if (!chosen) link.send("choose", { text: uid }).catch((error) => write("error", error.message));
    };
    return button;
  }

  function judge(words) {
    showQuality(link.source?.channels ?? [], words, link.state?.flowing);
    traces.label(words);
  }

  let offered;
  /** A stream with no labels needs names. A board that we opened may always be given new ones. */
  function offerNaming() {
    const [source, board] = [link.source, link.state?.boards?.open];
    $("naming").hidden = !source || (source.labelled && !board);
    if ($("naming").hidden) return;
    const names = (source.labelled ? board.names : source.given).join(", ");
    if (names && names !== offered) $("names").value = offered = names;
    const why = source.labelled
      ? "If you have moved the electrodes, say so."
      : `This stream does not say where its ${plural(source.count, "channel")} sit.`;
    const usual = board?.places.length && !source.labelled ? ` The maker's usual places are ${board.places.join(", ")}.` : "";
    write(
      "naming-help",
      `${why} List their places in order, with commas between. ` +
        `A blank skips a channel, and those after the last name are left out.${usual}`,
    );
  }

  let flowing;
  link.on("state", () => {
    const streams = link.state?.streams ?? [];
    const focused = document.activeElement.closest(".stream")?.value;
    fill($("streams"), streams, streamButton);
    [...$("streams").children].find(({ value }) => value === focused)?.focus({ preventScroll: true });
    $("no-streams").hidden = streams.length > 0 || !link.state || !!link.state.boards?.open;
    offerNaming();
    if (flowing !== link.state?.flowing) judge([]);
    flowing = link.state?.flowing;
  });

  link.on("source", () => {
    const { source } = link;
    $("signal").hidden = !source?.channels.length;
    offerNaming();
    if (!source) return;
    traces.begin(source);
    judge([]);
  });

  link.on("traces", (samples) => traces.add(samples));
  link.on("quality", ({ channels }) => judge(channels));

  $("naming").onsubmit = (event) => {
    event.preventDefault();
    const text = $("names").value.replace(/[\s,;]+$/, "").trim();
    link.send("name", { names: text.split(/[,;]/.test(text) ? /[,;]/ : /\s+/) }).then(
      () => write("naming-error", null),
      (error) => write("naming-error", error.message),
    );
  };
}
