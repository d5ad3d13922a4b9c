// Live traces, a page of channels at a time, all on one scale.

import { $, element, fill, write } from "./dom.js";
import { sign } from "./quality.js";

const SECONDS = 5;
const MOST_ROWS = 16;
const ROW_IN_DEVIATIONS = 8;

export class Traces {
  #source = { channels: [] };
  #samples; // (time, channels), the newest last
  #filled = 0;
  #page = 0;
  #words = [];
  #span = 0; // a row's height, in the source's unit

  constructor() {
    $("earlier").onclick = () => this.#turn(-1);
    $("later").onclick = () => this.#turn(1);
  }

  begin(source) {
    this.#source = source;
    this.#samples = new Float32Array(Math.round(SECONDS * (source.trace_rate ?? 0)) * source.channels.length);
    this.#filled = this.#page = this.#span = 0;
    this.#draw();
  }

  add(samples) {
    const fresh = samples.subarray(Math.max(samples.length - this.#samples.length, 0));
    this.#samples.copyWithin(0, fresh.length);
    this.#samples.set(fresh, this.#samples.length - fresh.length);
    this.#filled = Math.min(this.#filled + fresh.length, this.#samples.length);
    this.#draw();
  }

  /** Name the rows, with each channel's quality if it is known. */
  label(words) {
    const { channels } = this.#source;
    const rows = this.#rows();
    this.#words = words;
    fill($("rows"), rows.map((index) => [channels[index], words[index] ?? ""]), ([{ name, unused }, word]) =>
      element("li", unused ? `${word} unused` : word, element("b", "", name), element("span", "", sign(word), word)),
    );
    $("pager").hidden = rows.length === channels.length;
    write("shown", `${rows[0] + 1}–${rows.at(-1) + 1} of ${channels.length}`);
  }

  get #pages() {
    return Math.ceil(this.#source.channels.length / MOST_ROWS);
  }

  #turn(by) {
    this.#page = (this.#page + by + this.#pages) % this.#pages;
    this.label(this.#words);
    this.#draw();
  }

  #rows() {
    const all = [...this.#source.channels.keys()];
    const size = Math.ceil(all.length / this.#pages);
    return all.slice(this.#page * size, (this.#page + 1) * size);
  }

  #trace(channel) {
    const count = this.#source.channels.length;
    const first = this.#samples.length - this.#filled + channel;
    return Float32Array.from({ length: this.#filled / count }, (_, time) => this.#samples[first + time * count]);
  }

  /** A round span that suits the median trace. It holds still until it is well off. */
  #rescale(traces) {
    const sizes = traces.map((trace) => median(trace.map(Math.abs)) / 0.6745).filter((size) => size > 0);
    const wanted = ROW_IN_DEVIATIONS * median(Float32Array.from(sizes));
    if (!wanted || Math.abs(Math.log(wanted / this.#span)) < 0.7) return;
    const decade = 10 ** Math.floor(Math.log10(wanted));
    this.#span = decade * [1, 2, 5, 10].find((factor) => factor * decade * 1.5 >= wanted);
    const unit = /^(microvolts?|[uµμ]v)$/i.test(this.#source.unit) ? "µV" : this.#source.unit || "units";
    const span = +this.#span.toPrecision(1);
    write("trace-scale", `The last ${SECONDS} s, filtered to 1–30 Hz. Rows are ${span} ${unit} apart.`);
  }

  #draw() {
    const canvas = $("traces");
    const width = (canvas.width = canvas.clientWidth * devicePixelRatio);
    const height = (canvas.height = canvas.clientHeight * devicePixelRatio);
    const traces = this.#rows().map((channel) => this.#trace(channel));
    this.#rescale(traces);
    const pen = canvas.getContext("2d");
    const [row, step] = [height / traces.length, (width * this.#source.channels.length) / this.#samples.length];
    Object.assign(pen, { strokeStyle: getComputedStyle(canvas).color, lineWidth: devicePixelRatio });
    traces.forEach((trace, index) => {
      pen.beginPath();
      pen.save();
      pen.rect(0, (index - 1) * row, width, 3 * row); // a wild channel may reach only its neighbours
      pen.clip();
      pen.beginPath();
      trace.forEach((value, time) =>
        pen.lineTo(width - (trace.length - 1 - time) * step, (index + 0.5 - value / (this.#span || 1)) * row),
      );
      pen.stroke();
      pen.restore();
    });
  }
}

const median = (values) => values.sort()[values.length >> 1];
