// Accuracy by day: a point and a 95% interval for each day of practice, beside chance and the 70% that control needs.

import { element, shape } from "./dom.js";
import { day, outOf, percent } from "./words.js";

const [HEIGHT, TOP, BOTTOM, AXIS] = [230, 12, 42, 44];
const NARROWEST_DAY = 58; // more days than fit scroll sideways
const LINES = { 0.5: "guessing", 0.7: "enough to steer" };

export function drawDays(parent, days) {
  parent.hidden = !days.length;
  const lowest = Math.min(0.3, ...days.map(({ interval }) => Math.floor(10 * interval[0]) / 10));
  const y = (share) => TOP + ((1 - share) / (1 - lowest)) * (HEIGHT - TOP - BOTTOM);
  const across = (index) => (100 * (index + 0.5)) / days.length;
  const levels = [1, 0.7, 0.5, lowest];

  const axis = shape("svg", { width: AXIS, height: HEIGHT, "aria-hidden": true });
  axis.append(...levels.map((level) => shape("text", { x: AXIS - 6, y: y(level) + 4, class: "level" }, percent(level))));

  const described = days.map((each) => `${day(each.day)}: ${outOf(each)}, interval ${each.interval.map(percent).join(" to ")}`);
  const plot = shape("svg", { width: "100%", height: HEIGHT, role: "img", "aria-label": described.join("; ") });
  plot.style.minWidth = `${days.length * NARROWEST_DAY}px`;
  for (const level of levels) {
    plot.append(shape("line", { x2: "100%", y1: y(level), y2: y(level), class: `rule ${LINES[level]?.split(" ")[0] ?? ""}` }));
  }
  days.forEach(({ day: date, correct, trials, interval: [low, high] }, index) => {
    const [x, share, before] = [`${across(index)}%`, correct / trials, days[index - 1]];
    if (before) {
      const from = { x1: `${across(index - 1)}%`, y1: y(before.correct / before.trials) };
      plot.append(shape("line", { ...from, x2: x, y2: y(share), class: "trend" }));
    }
    plot.append(
      shape(
        "g",
        { class: "day" },
        shape("title", {}, described[index]),
        shape("line", { x1: x, x2: x, y1: y(low), y2: y(high) }),
        shape("circle", { cx: x, cy: y(share), r: 5.5 }),
        shape("text", { x, y: HEIGHT - 22 }, day(date, { year: undefined })),
        shape("text", { x, y: HEIGHT - 6, class: "count" }, `${correct}/${trials}`),
      ),
    );
  });
  const key = Object.entries(LINES).map(([level, words]) => element("span", words.split(" ")[0], `${percent(level)}: ${words}`));
  parent.replaceChildren(axis, element("div", "", plot), element("p", "key note", ...key));
}
