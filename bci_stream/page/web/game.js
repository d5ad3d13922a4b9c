// Catch the stars. The game knows the service only through the public client, as any game would.

import { $, displayed, sleep, until, write } from "./dom.js";
import { Sky } from "./sky.js";

const TURNS = 10;
const READY_SECONDS = 1.5;
const REVEAL_SECONDS = 2.2;

export class Game {
  #bci;
  #sky = new Sky();
  #options = { speed: 1, watch: false };
  #targets = [];
  #caught = []; // for each turn so far
  #flight = null; // an AbortController, while playing
  #cue = null; // the id of the turn's trial

  constructor(bci) {
    this.#bci = bci;
    bci.on("stop", ({ reason }) => this.pause(reason));
    bci.on("error", ({ reason }) => this.pause(reason));
    bci.on("replayed", ({ cue_id }) => cue_id === this.#cue && this.pause("That decision came too late."));
    bci.on("progress", (progress) => progress.cue_id === this.#cue && this.#showEvidence(progress));
    for (const type of ["hello", "status", "live", "stop"]) bci.on(type, () => this.#showScore());
    document.addEventListener("visibilitychange", () => this.pause());
    $("fly").onclick = () => (this.#flight ? this.pause() : this.#fly());
    this.#sky.say(`${TURNS} stars are hiding in the sky.`);
    this.#showScore();
  }

  /** `speed`: the EEG's, against life. `watch`: give no cues, and play those that come from elsewhere. */
  configure(options) {
    this.#options = options;
    this.#showScore();
  }

  /** The turn under way is dropped, and played again later. */
  pause(reason = "") {
    this.#flight?.abort(new Error(reason));
  }

  async #fly() {
    if (!this.#bci.live) return this.#sky.say("There is no EEG to steer with. See Connect.");
    if (this.#caught.length % TURNS === 0) {
      [this.#targets, this.#caught] = [shuffledHands(TURNS), []];
      this.#sky.land();
    }
    const { signal } = (this.#flight = new AbortController());
    this.#showScore();
    $("game").scrollIntoView({ block: "nearest" });
    try {
      while (this.#caught.length < TURNS) await this.#turn(signal);
    } catch (error) {
      this.#sky.say(`Paused. ${error.message}`);
    }
    this.#flight = this.#cue = null;
    this.#sky.wait();
    this.#showScore();
    if (this.#caught.length === TURNS) this.#sky.say(summary(this.#caught));
  }

  async #turn(signal) {
    const { speed, watch } = this.#options;
    this.#sky.wait(speed);
    this.#sky.say(watch ? "Waiting for the recording's next cue" : "Get ready");
    this.#showEvidence({ probabilities: { left: 0.5, right: 0.5 }, elapsed: 0 });
    const { target, decision, age } = await (watch ? this.#overhear(signal) : this.#ask(signal));
    const caught = decision.label === target;
    this.#caught.push(caught);
    if (decision.label) {
      this.#showEvidence({ probabilities: decision.probabilities, elapsed: Infinity });
      write("latency", `${(age * 1000).toFixed(0)} ms`);
    }
    this.#sky.drift(decision.label, caught);
    this.#sky.say(
      decision.label
        ? `You drifted ${decision.label}${caught ? ", and caught a star!" : `. The star was on the ${target}.`}`
        : `No decision: ${decision.reason}.`,
    );
    this.#showScore();
    await sleep(REVEAL_SECONDS / speed, signal);
  }

  async #ask(signal) {
    const target = this.#targets[this.#caught.length];
    await sleep(READY_SECONDS / this.#options.speed, signal);
    const time = this.#bci.now(await displayed(() => this.#point(target), signal));
    if (!this.#bci.cue({ target, time })) throw new Error("The service is away.");
    return this.#trial((cue) => cue.cue_time === time, signal);
  }

  #overhear(signal) {
    return this.#trial((cue) => cue.target, signal);
  }

  /** The first cue that `wanted` takes, with its decision and that decision's age in seconds. */
  #trial(wanted, signal) {
    let target = (this.#cue = null);
    return until(signal, (resolve) =>
      this.#bci.on("*", (event) => {
        if (event.type === "cue" && !target && wanted(event)) {
          [this.#cue, target] = [event.cue_id, event.target];
          this.#point(target);
        } else if (event.type === "decision" && event.cue_id === this.#cue) {
          resolve({ target, decision: event, age: this.#bci.now() - event.window_end });
        }
      }),
    );
  }

  #point(target) {
    this.#sky.point(target, this.#bci.status.imagine[target]);
  }

  #showEvidence({ probabilities, elapsed }) {
    const right = Math.round(probabilities.right * 100);
    write("left-odds", `${100 - right}%`);
    write("right-odds", `${right}%`);
    Object.assign($("meter"), { ariaValueNow: right, ariaValueText: `Left ${100 - right}%, right ${right}%` });
    $("meter").style.setProperty("--right-share", probabilities.right);
    this.#sky.lean(2 * probabilities.right - 1, Math.min(elapsed / this.#bci.status.window[1], 1));
  }

  #showScore() {
    const caught = this.#caught;
    const begin = caught.length === TURNS ? "Fly again" : this.#options.watch ? "Watch the recording fly" : "Take off";
    write("fly", this.#flight ? "Pause" : caught.length % TURNS ? "Resume" : begin);
    write("score", `${caught.filter(Boolean).length} of ${caught.length}`);
    write("streak", String(caught.length - 1 - caught.lastIndexOf(false)));
    $("uncalibrated").hidden = this.#bci.status?.calibrated !== false;
    this.#sky.tally(caught, TURNS);
  }
}

export function shuffledHands(count) {
  const keyed = Array.from({ length: count }, (_, index) => [Math.random(), index % 2 ? "left" : "right"]);
  return keyed.sort(([a], [b]) => a - b).map(([, hand]) => hand);
}

/** The score, and how often tossing a coin does as well. */
function summary(caught) {
  const stars = caught.filter(Boolean).length;
  let [ways, asGood] = [1, 0];
  for (let misses = 0; misses <= TURNS - stars; misses++) {
    asGood += ways;
    ways = (ways * (TURNS - misses)) / (misses + 1);
  }
  const luck = +((100 * asGood) / 2 ** TURNS).toPrecision(2);
  return `${stars} of ${TURNS} stars${stars >= 0.8 * TURNS ? "!" : "."} Guessing does as well in ${luck}% of flights.`;
}
