// Race the otter: a game for steering. It knows the service only through the public client.
//
// Steering points the right way about two times in three. So the boat adds it up over seconds, half the river
// is the goal, nothing ends a run, and the rival gets only what the player misses: guessing wins half the runs.
// As in the other game, the boat stays in the middle and the world moves, so that the eyes can keep still.

import { $, sleep, write } from "./dom.js";
import { shuffledHands } from "./game.js";

const STRETCHES = 8;
const CALM_SECONDS = 2.5;
const TURNING_SECONDS = 1.5; // the decoder's delay, in which nothing is scored
const PEARLS = 12; // in each stretch
const PEARL_SECONDS = 0.3;
const PULL = 2.5; // half-widths of the river a second, at full steering
const DRAG = 0.6; // the share of the way back to the middle that the boat drifts in a second
const SIDES = { left: -1, right: 1 };

export class RiverGame {
  #bci;
  #ask;
  #speed = 1;
  #run = null; // an AbortController, while playing
  #stretches = [];
  #scores = []; // for each stretch so far, the player's pearls and the otter's
  #best = 0;
  #across = 0; // from -1 (the left bank) to 1
  #side = 0; // of the pearls
  #time = null; // of the last steering event

  /** `ask(hand)` hears which hand is asked for, or null between the stretches. */
  constructor(bci, ask) {
    [this.#bci, this.#ask] = [bci, ask];
    bci.on("steering", (event) => this.#steer(event));
    bci.on("stop", ({ reason }) => this.pause(reason));
    bci.on("hello", () => this.#heard(null));
    document.addEventListener("visibilitychange", () => this.pause());
    $("paddle").onclick = () => (this.#run ? this.pause() : this.#play());
    write("river-say", "Every pearl that you miss goes to the otter.");
    this.#showScore(0, 0);
  }

  /** `speed`: the EEG's, against life. */
  configure({ speed }) {
    this.#speed = speed;
  }

  /** The stretch under way is dropped, and played again later. */
  pause(reason = "") {
    this.#run?.abort(new Error(reason));
  }

  #heard(time) {
    this.#time = time;
    $("no-steering").hidden = time !== null;
  }

  #steer({ value, time, reason }) {
    const seconds = Math.max(0, Math.min((time - (this.#time ?? time)) * this.#speed, 0.5));
    this.#heard(time);
    const pull = this.#side ? PULL * (value ?? 0) - DRAG * this.#across : -3 * DRAG * this.#across;
    this.#across = Math.max(-1, Math.min(this.#across + pull * seconds, 1));
    if ($("river").offsetParent === null) return; // hidden
    $("river").style.setProperty("--across", this.#across);
    $("river").style.setProperty("--lean", value ?? 0);
    $("rudder").style.setProperty("--right-share", (1 + (value ?? 0)) / 2);
    $("rudder").ariaValueNow = (value ?? 0).toFixed(2);
    write("unsteered", reason && `No steering: ${reason}`);
  }

  async #play() {
    if (!this.#bci.live || this.#time === null) return write("river-say", "There is no steering to play with.");
    if (Object.values(this.#bci.status.imagine).includes("rest")) {
      return write("river-say", "This game needs a model of both hands. Yours uses rest.");
    }
    if (this.#scores.length % STRETCHES === 0) [this.#stretches, this.#scores] = [shuffledHands(STRETCHES), []];
    const { signal } = (this.#run = new AbortController());
    $("game").scrollIntoView({ block: "nearest" });
    try {
      while (this.#scores.length < STRETCHES) await this.#stretch(this.#stretches[this.#scores.length], signal);
    } catch (error) {
      write("river-say", `Paused. ${error.message}`);
    }
    this.#run = null;
    this.#point(null);
    const [mine, otters] = this.#showScore(0, 0);
    if (this.#scores.length < STRETCHES) return;
    write("best", String((this.#best = Math.max(this.#best, mine))));
    const verdict = mine > otters ? "You beat the otter" : mine < otters ? "The otter wins" : "A draw";
    write("river-say", `${verdict}, ${mine} to ${otters}. Guessing wins about half the races.`);
  }

  async #stretch(hand, signal) {
    const wait = (seconds) => sleep(seconds / this.#speed, signal);
    let [mine, otters] = [0, 0];
    this.#point(null);
    this.#showScore(0, 0);
    write("river-say", `${praise(this.#scores.at(-1))}Relax. Stretch ${this.#scores.length + 1} of ${STRETCHES} is next.`);
    await wait(CALM_SECONDS);
    this.#point(hand);
    await wait(TURNING_SECONDS);
    for (let pearl = 0; pearl < PEARLS; pearl++) {
      await wait(PEARL_SECONDS);
      if (this.#bci.steering === null) continue; // a bad signal costs nothing
      const caught = this.#side * this.#across > 0;
      [mine, otters] = [mine + caught, otters + !caught];
      $(caught ? "my-pearl" : "otters-pearl").animate({ opacity: [1, 0], scale: [0.6, 1.6] }, 1000 * PEARL_SECONDS);
      this.#showScore(mine, otters);
    }
    this.#scores.push([mine, otters]);
  }

  #point(hand) {
    this.#side = SIDES[hand] ?? 0;
    $("river").dataset.show = hand ?? "cross";
    if (hand) write("river-say", `Imagine your ${hand} hand`);
    this.#ask(hand);
  }

  /** Takes the pearls of the stretch under way, and returns the totals. */
  #showScore(...underWay) {
    const [mine, otters] = this.#scores.reduce(([a, b], [c, d]) => [a + c, b + d], underWay);
    const done = this.#scores.length;
    write("paddle", this.#run ? "Pause" : done === STRETCHES ? "Race again" : done ? "Resume" : "Push off");
    write("my-pearls", String(mine));
    write("otters-pearls", String(otters));
    $("river").style.setProperty("--mine", mine / (STRETCHES * PEARLS));
    $("river").style.setProperty("--otters", otters / (STRETCHES * PEARLS));
    return [mine, otters];
  }
}

function praise([mine, otters] = [0, 0]) {
  return mine === PEARLS ? "Every pearl! " : mine > otters ? "That stretch is yours. " : "";
}
