// The head map of signal quality, and what to fix. Each fault has a sign and a word as well as a colour.

import { $, element, fill, plural, shape, write } from "./dom.js";

const RING = 128; // from Cz to the ring through Fpz, T8 and Oz
const RIM = 152;
const MOST_NAMED = 12;

const SIGNS = { good: "✓", flat: "–", railed: "↑", noisy: "!", mains: "~", bridged: "=", "no-brain": "?" };
const FIXES = {
  flat: ["Flat", "Nothing is coming through. Plug the lead in, and switch its channel on."],
  railed: ["Railed", "The amplifier is at its limit. Part the hair, add gel and press the electrode down."],
  noisy: ["Noisy", "Sit still and relax your jaw and brow. If it stays, reseat the electrode and fix its lead."],
  mains: ["Mains hum", "Improve the contact, run on battery, and move away from chargers and power cables."],
  bridged: ["Bridged", "Gel or sweat joins these electrodes. Wipe the scalp between them, and use less gel."],
  "no-brain": ["No brain signal", "This is noise, hum or a test signal. Put the headset on, and switch any test signal off."],
};

/** `words` has each channel's quality, or nothing while that is unknown. */
export function showQuality(channels, words, flowing) {
  const rated = channels.map((channel, index) => ({ ...channel, word: words[index] ?? "unknown" }));
  drawHead(rated.filter(({ place }) => place));
  const unplaced = rated.filter(({ place }) => !place);
  const mapped = unplaced.length < rated.length;
  $("head").toggleAttribute("hidden", !mapped);
  write(
    "unplaced",
    mapped
      ? unplaced.length && `Not on the map, as their places are unknown: ${list(unplaced)}.`
      : "Name the channels to see them on a head.",
  );

  const faulty = rated.filter(({ word }) => word in FIXES);
  const bad = faulty.filter(({ unused }) => !unused);
  const harmless = faulty.filter(({ unused }) => unused);
  const [tone, summary] = !words.length
    ? ["", flowing ? "Measuring…" : "No signal"]
    : bad.length
      ? ["caution", `Check ${bad.length} of ${plural(rated.length, "channel")}`]
      : ["good", harmless.length ? "The model's channels look good" : "Every channel looks good"];
  $("quality").className = `pill ${tone}`;
  write("quality", summary);

  const faults = [bad, harmless].flatMap((group) =>
    Object.entries(FIXES).flatMap(([word, [title, fix]]) => {
      const found = group.filter((channel) => channel.word === word);
      if (!found.length) return [];
      const heading = `${title}: ${list(found)}`;
      const them = found.length > 1 ? "them" : "it";
      const spared = `The live model does not use ${them}, though a new calibration may.`;
      if (group === harmless) return [["unused", word, heading, `${spared}`]];
      const many = faulty.filter((channel) => channel.word === word).length > rated.length / 2;
      return [["", word, heading, fix + (many ? " With so many, check the reference and ground first." : "")]];
    }),
  );
  fill($("faults"), faults, ([style, word, heading, advice]) =>
    element("li", style, sign(word), element("b", "", heading), element("span", "note", advice)),
  );
}

export function sign(word) {
  return Object.assign(element("i", `sign-of ${word}`, SIGNS[word] ?? ""), { ariaHidden: true });
}

function list(channels) {
  const names = channels.slice(0, MOST_NAMED).map(({ name }) => name);
  return names.join(", ") + (channels.length > MOST_NAMED ? ` and ${channels.length - MOST_NAMED} more` : "");
}

function drawHead(channels) {
  const points = channels.map(({ name, word, unused, place: [right, forward] }) => {
    const scale = Math.min(RING, RIM / Math.hypot(right, forward));
    return { name, word, unused, x: right * scale, y: -forward * scale };
  });
  const gaps = points.flatMap((a, index) => points.slice(index + 1).map((b) => Math.hypot(a.x - b.x, a.y - b.y)));
  const size = gaps.reduce((least, gap) => Math.min(least, Math.max(gap / 30, 0.72)), 1.15);
  fill($("electrodes"), points, ({ name, word, unused, x, y }) =>
    shape(
      "g",
      { class: `electrode ${word}${unused ? " unused" : ""}`, transform: `translate(${x} ${y}) scale(${size})` },
      shape("title", {}, `${name}: ${word}`),
      shape("rect", { x: -14, y: -14, width: 28, height: 28, rx: word in FIXES ? 4 : 14 }),
      shape("text", { y: word in FIXES ? -1 : 4 }, name),
      shape("text", { y: 11, class: "fault" }, word in FIXES ? SIGNS[word] : ""),
    ),
  );
}
