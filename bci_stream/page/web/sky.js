// The game's picture. The balloon stays in the middle and the world moves, so the eyes can keep still:
// nothing shows at the star's side until the decision is made. game.css animates what is set here.

import { $, element, fill, shape, write } from "./dom.js";

const SIDES = { left: -1, right: 1 };
const spread = (index, step) => (index * step) % 1; // even, yet with no pattern to see

export class Sky {
  #sky = $("sky");
  #across = 0;

  constructor() {
    const scatter = (href, count, place) =>
      Array.from({ length: count }, (_, index) => {
        const [x, y, size] = place(spread(index, 0.7549), spread(index, 0.5698), spread(index, 0.618));
        return shape("use", { href, transform: `translate(${x} ${y}) scale(${size})` });
      });
    $("night").append(...scatter("#star", 70, (x, y, size) => [760 * x - 380, 500 * y - 270, 0.05 + size / 9]));
    $("clouds").append(...scatter("#cloud", 44, (x, y, size) => [1700 * x - 850, 70 - 1000 * y, 0.6 + size * 0.8]));
  }

  say(words) {
    write("say", words);
  }

  land() {
    this.#across = 0;
    this.#set({ across: 0 });
  }

  wait(speed = 1) {
    this.#sky.dataset.show = "cross";
    this.#set({ speed, lean: 0, elapsed: 0 });
  }

  /** `task` is what gives this answer: "left hand", "right hand" or "rest". */
  point(answer, task) {
    this.#sky.dataset.show = task === "rest" ? "rest" : answer;
    this.#set({ side: SIDES[answer] });
    this.say(task === "rest" ? "Rest: imagine nothing" : `Imagine your ${task}`);
  }

  /** `lean` runs from -1 (left) to 1, and `elapsed` is the share of the trial that has passed. */
  lean(lean, elapsed) {
    this.#set({ lean, elapsed });
  }

  drift(hand, caught) {
    this.#across = Math.max(-5, Math.min(this.#across + (SIDES[hand] ?? 0), 5));
    this.#sky.dataset.show = caught ? "caught" : "missed";
    this.#set({ across: this.#across });
  }

  /** Each star lifts the balloon further into the night. */
  tally(caught, turns) {
    this.#set({ height: caught.filter(Boolean).length / turns });
    const marks = Array.from({ length: turns }, (_, turn) =>
      turn >= caught.length ? ["open", "·"] : caught[turn] ? ["caught", "★"] : ["missed", "×"],
    );
    fill($("turns"), marks, ([word, mark]) => Object.assign(element("li", word, mark), { ariaLabel: word }));
  }

  #set(values) {
    for (const [name, value] of Object.entries(values)) this.#sky.style.setProperty(`--${name}`, value);
  }
}
